"""From what a user gives ``ingest`` to scenes: each file is recognised, and those of one image are put together.

Only names and small headers are read, so that finding nothing new costs little.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from nephoclim.errors import InputError, MissingExtraError, NephoclimError
from nephoclim.files import FileRef, Location, StorageOptions, as_locations, expand, names_of
from nephoclim.readers.bands import is_solar, standard_choices, wanted_bands
from nephoclim.readers.imagery import jma_hrit
from nephoclim.readers.imagery.assembly import ImagerySource, blaming
from nephoclim.readers.imagery.parts import Part
from nephoclim.readers.imagery.recognition import IMAGERY_ENDINGS, recognise
from nephoclim.readers.source import Failure, ForeignFileError, SceneSource
from nephoclim.sensors import find_sensor


class Discovery(NamedTuple):
    #: In order of time.
    sources: list[SceneSource]
    failures: list[Failure]


def discover(
    inputs: Location | FileRef | Iterable[Location | FileRef],
    *,
    channels: Mapping[str, str] | None = None,
    held: Mapping[str, str] | None = None,
    platform: str | None = None,
    storage_options: StorageOptions = None,
    missing_ok: bool = False,
) -> Discovery:
    """The scenes in files, folders, patterns and URLs.

    ``channels`` chooses other bands than the usual ones, as in ``{"vis": "C01"}``, and ``held`` gives those
    that an archive already has. ``platform`` names the satellite of files that do not. Unless ``missing_ok``, an
    absent input is an error, and finding nothing is a failure.
    """
    locations = as_locations(inputs)
    platform = None if platform is None else find_sensor(platform).platform
    search = _Search(standard_choices(channels), dict(held or {}), platform)
    for file in expand(locations, storage_options, missing_ok=missing_ok):
        search.add(file)
    search.assemble()
    if not (search.sources or search.failures or missing_ok):
        search.failures.append(search.why_nothing(locations))
    return Discovery(sorted(search.sources, key=lambda source: (source.time, source.name)), search.failures)


class _Search:
    def __init__(self, channels: dict[str, str], held: dict[str, str], platform: str | None) -> None:
        self.channels, self.held, self.platform = channels, held, platform
        self.sources: list[SceneSource] = []
        self.failures: list[Failure] = []
        self.scenes: dict[tuple[object, ...], list[Part]] = defaultdict(list)
        #: Passed over, and mentioned only if nothing else is found.
        self.unwanted: list[Part] = []
        self.near_misses: list[Failure] = []

    @contextmanager
    def _recording(self, file: FileRef) -> Iterator[None]:
        try:
            with blaming(file, "imagery"):
                yield
        except MissingExtraError:
            raise
        except NephoclimError as error:
            message = str(error) if file.basename in str(error) else f"{file.name}: {error}"
            failure = Failure(file.name, message, isinstance(error, InputError))
            if file.named or not isinstance(error, ForeignFileError):
                self.failures.append(failure)
            elif file.is_zarr or file.basename.lower().endswith(IMAGERY_ENDINGS):
                self.near_misses.append(failure)

    def add(self, file: FileRef) -> None:
        with self._recording(file):
            if part := recognise(file, self.platform):
                self.scenes[part.format.name, part.platform, part.time, part.region].append(part)
            else:
                from nephoclim.readers.gridded import gridded_sources

                self.sources += gridded_sources(file, channels=self.held | self.channels, platform=self.platform)

    def assemble(self) -> None:
        for parts in self.scenes.values():
            if not (parts := self._of_the_platform(parts)):
                continue
            wanted = wanted_bands(parts[0].platform, self.channels, self.held)
            useful = [part for part in _latest(parts) if not set(part.bands).isdisjoint(wanted.values())]
            if any(not part.role for part in useful):
                self.sources.append(ImagerySource(useful, wanted))
            else:
                self.unwanted += (part for part in parts if not part.role)

    def _of_the_platform(self, parts: list[Part]) -> list[Part]:
        """The parts with their satellite known, or none if that fails or is not the one that the user gave."""
        with self._recording(parts[0].file):
            if not parts[0].platform:
                parts = jma_hrit.with_platform(parts, self.platform)
            if self.platform not in (None, parts[0].platform):
                raise InputError(
                    f"{parts[0].file.name} is from {parts[0].platform}, not {self.platform}. "
                    "Ingest it into an archive of its own."
                )
            return parts
        return []

    def why_nothing(self, locations: list[Location | FileRef]) -> Failure:
        if self.unwanted:
            part = self.unwanted[0]
            band, wanted = part.bands[0], ", ".join(wanted_bands(part.platform, self.channels, self.held).values())
            channel = "vis" if is_solar(part.platform, band) else "ir1"
            cure = "ingest this one into another archive" if channel in self.held else "choose this one"
            return Failure(
                part.file.name,
                f"{part.file.name} is band {band}, and the channels of {part.platform} come from {wanted}.\n"
                f"Give those, or {cure} with --channel {channel}={band}.",
            )
        if self.near_misses:
            return self.near_misses[0]
        name = names_of(locations)
        return Failure(name, f"There is no imagery in {name}. See docs/inputs.md for the formats that are read.")


def _latest(parts: list[Part]) -> list[Part]:
    """One version of each file, in an order that does not depend on the listing's."""
    ranked = sorted(parts, key=lambda part: (part.revision, bool(part.file.size), part.file.version, part.file.url))
    latest = {(part.segment, part.bands, part.role): part for part in ranked}
    return [latest[key] for key in sorted(latest)]
