"""One band for each channel of an archive: a change of band would pass for a change of climate."""

from collections.abc import Iterator, Mapping, Sequence

from nephoclim.archive.scenes import SceneArchive
from nephoclim.errors import InputError
from nephoclim.readers.bands import is_same_band
from nephoclim.readers.source import SceneSource


def held_bands(archive: SceneArchive | None, choices: Mapping[str, str]) -> dict[str, str]:
    """The bands with which an ingest goes on. A choice of another is refused."""
    if archive is None:
        return {}
    for channel, band in choices.items():
        if not is_same_band(held := archive.bands.get(channel, band), band):
            raise InputError(
                f"{archive.store.name} takes {channel} from {held}, not {band}, and a channel keeps one band.\n"
                f"Leave out --channel {channel}={band}, use another archive, or add --rebuild to discard this one."
            )
    return archive.bands


def check_bands(sources: Sequence[SceneSource], archive: SceneArchive | None, choices: Mapping[str, str]) -> None:
    """Refuse a source whose band is not the archive's, the chosen one, or that of the other sources."""
    fixed = {channel: (band, "--channel takes") for channel, band in choices.items()}
    if archive is not None:
        fixed |= {name: (band, f"{archive.store.name} takes") for name, band in held_bands(archive, choices).items()}
    for source in sources:
        for channel, band in source.bands.items():
            first, whose = fixed.setdefault(channel, (band, f"{source.name} has"))
            if not is_same_band(first, band):
                raise InputError(
                    f"{whose} {channel} from {first}, but {source.name} has it from {band}.\n"
                    "A channel keeps one band: ingest each into an archive of its own."
                )


def unchecked_bands(sources: Sequence[SceneSource], archive: SceneArchive | None) -> Iterator[str]:
    """A warning for each channel in which values of a named band are about to meet values of an unnamed one."""
    held = archive.bands if archive else {}
    named = {channel: band for source in sources for channel, band in source.bands.items()} | held
    for channel, band in named.items():
        unnamed = [source.name for source in sources if channel in source.channels and channel not in source.bands]
        if archive and channel not in held and archive.has_values(channel):
            unnamed.append(archive.store.name)
        if unnamed:
            yield (
                f"{unnamed[0]} does not name the band of its {channel}, which is taken to be {band} like the rest. "
                "If it is another, keep the two in separate archives."
            )
