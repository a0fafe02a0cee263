"""What a run tells its user."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nephoclim.variables.codes import MISSING, Quality, Sky

_FALLBACKS = {
    Quality.REFERENCE_ATMOSPHERE: "no NWP, so a reference atmosphere",
    Quality.NO_HISTORY: "no clear-sky history",
    Quality.MISSING_VIS: "no vis",
    Quality.MISSING_IR2: "no ir2",
    Quality.MISSING_WV: "no wv",
    Quality.MISSING_IR4: "no ir4",
    Quality.NO_PREVIOUS_HOUR: "no image an hour before",
    Quality.SHORT_MONTHLY_MAP: "a monthly map of too few days",
    Quality.NO_RADIUS_TABLE: "no radius table for this imager",
}


@dataclass
class Tally:
    """Counts of pixels: ``valid``, ``cloudy``, and those with each fallback."""

    pixels: Counter[str] = field(default_factory=Counter)

    def add_image(self, clouds: Mapping[str, NDArray[Any]]) -> None:
        valid = clouds["cloud_mask"] != MISSING
        quality = clouds["quality"].ravel() if valid.all() else clouds["quality"][valid]
        self.pixels["valid"] += quality.size
        self.pixels["cloudy"] += int(np.count_nonzero(clouds["cloud_mask"] == Sky.CLOUDY.value))
        anywhere = int(np.bitwise_or.reduce(quality))
        for bit in _FALLBACKS:
            if anywhere & bit:
                self.pixels[bit.name.lower()] += int(np.count_nonzero(quality & bit.value))

    @property
    def cloud_fraction(self) -> float | None:
        return self.pixels["cloudy"] / self.pixels["valid"] if self.pixels["valid"] else None

    @property
    def fallbacks(self) -> dict[str, float]:
        names = (bit.name.lower() for bit in _FALLBACKS)
        return {name: self.pixels[name] / self.pixels["valid"] for name in names if self.pixels[name]}


@dataclass(frozen=True)
class RunReport:
    """What a run did or, if it was a dry run, would do. ``str`` gives a summary, and ``as_dict`` suits JSON."""

    products: str
    method: str
    #: The images that were stale, and so were analysed.
    analysed: int = 0
    #: Those of them that were stale only through their month's clear-sky map.
    revised: int = 0
    #: Of the valid pixels of the analysed images.
    cloud_fraction: float | None = None
    #: By the name of its bit of ``quality``, the share of those pixels that used each fallback.
    fallbacks: Mapping[str, float] = field(default_factory=dict)
    #: Images that this run did not cover, and that were made with other settings than the archive now records.
    other_settings: int = 0
    simulated: bool = False
    dry_run: bool = False

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)

    def __str__(self) -> str:
        lines = [self._headline()]
        if self.cloud_fraction is not None:
            lines.append(f"Cloud fraction: {self.cloud_fraction:.1%}")
            lines.append(f"Fallbacks, as shares of the valid pixels:{'' if self.fallbacks else ' none'}")
            lines += [
                f"  {_share(share):>6}  {_FALLBACKS[Quality[name.upper()]]}" for name, share in self.fallbacks.items()
            ]
        elif self.analysed and not self.dry_run:
            lines.append("No pixel has a value: the images have no ir1, or lie off the disk.")
        if self.other_settings:
            lines.append(other_settings_note(self.other_settings))
        return "\n".join(lines)

    def _headline(self) -> str:
        if not self.analysed:
            return f"{self.products} is up to date: 0 images analysed."
        verb = "Would analyse" if self.dry_run else "Analysed"
        images = count_of(self.analysed, "simulated image" if self.simulated else "image")
        revised = f" ({self.revised:,} only for the monthly map)" if self.revised else ""
        return f"{verb} {images}{revised} with the {self.method} method, into {self.products}."


def count_of(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def other_settings_note(count: int) -> str:
    return (
        f"Other settings than the archive records are behind {count_of(count, 'image')}. "
        "Run again on all the scenes, without --start and --end."
    )


def _share(share: float) -> str:
    return "<0.1%" if share < 0.001 else f"{share:.1%}"
