"""What every reader hands to ``ingest``: one scene, found but not yet decoded."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nephoclim.errors import InputError
from nephoclim.grid import Grid
from nephoclim.scene import Scene

#: Held from opening an HDF5 or NetCDF file until closing it. Neither C library is safe in threads.
HDF5_LOCK = threading.RLock()
#: The first of these that a scene has gives its extent, its times and the satellite's position, whichever came first.
LEADING_ORDER = ("ir1", "ir2", "wv", "ir4", "vis")


class Failure(NamedTuple):
    """A file or a scene that could not be read. The message names it too."""

    name: str
    message: str
    #: False if the fault may lie with the store or the machine.
    is_bad_input: bool = True


class ForeignFileError(InputError):
    """The file holds no imagery. In a folder it is passed over; named outright, it is a failure."""


class OutsideBoxError(InputError):
    """The scene is sound, but shows none of the grid: a sector that has moved, or the other half of the disk."""


class SceneSource(ABC):
    """One scene. It is small and picklable, and holds no open file."""

    #: In its standard spelling.
    platform: str
    #: The nominal start, in whole seconds. It is the same for each channel, whichever of them have arrived.
    time: np.datetime64
    #: For messages, and without secrets.
    name: str
    #: For each channel that the scene has, a text that changes when its files do.
    signatures: Mapping[str, str]
    #: The imager's band behind each channel, where that is known, or the variable that was chosen for it.
    bands: Mapping[str, str] = MappingProxyType({})
    #: The producer's creation stamp of each channel, where there is one. Of two for one band, the greater corrects.
    revisions: Mapping[str, str] = MappingProxyType({})
    #: Input in the scene layout keeps its cells.
    own_grid: Grid | None = None
    simulated: bool = False

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(self.signatures)

    @abstractmethod
    def default_grid(self, resolution: float | None = None) -> Grid:
        """A grid over what the scene covers."""

    def surface(self, grid: Grid) -> dict[str, NDArray[Any]]:
        """The source's own ``surface_class`` and ``elevation``, where it has them."""
        return {}

    @abstractmethod
    def read(self, grid: Grid) -> Scene:
        """Decode the scene onto the grid. A damaged file, or a grid that the scene misses, is an InputError."""
