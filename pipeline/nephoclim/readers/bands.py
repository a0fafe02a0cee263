"""Which of an imager's bands serves each channel, read from ``data/bands.toml``."""

import tomllib
from collections import Counter
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import Any

from nephoclim.errors import InputError, suggestion
from nephoclim.names import folded
from nephoclim.sensors import find_sensor
from nephoclim.variables.scenes import CHANNELS


@cache
def _entry(platform: str) -> dict[str, Any]:
    entries = tomllib.loads((files("nephoclim") / "data" / "bands.toml").read_text("utf-8"))
    sensor = find_sensor(platform)
    return entries.get(sensor.platform) or entries.get(sensor.imager) or entries["other"]


def standard_choices(channels: Mapping[str, str] | None) -> dict[str, str]:
    """The user's choice of bands, under the channels' own spelling."""
    choices: dict[str, str] = {}
    for typed, band in (channels or {}).items():
        channel = typed.strip().lower().replace("ir3", "wv")
        if channel not in CHANNELS:
            raise InputError(f"{typed!r} is not a channel. {suggestion(typed, CHANNELS)}")
        if not is_same_band(first := choices.setdefault(channel, str(band).strip()), band):
            raise InputError(f"Both {first} and {band} are chosen for {channel}. Choose one band for a channel.")
    return choices


def is_same_band(one: str, other: str) -> bool:
    return folded(one) == folded(other)


def wanted_bands(
    platform: str, channels: Mapping[str, str] | None = None, held: Mapping[str, str] | None = None
) -> dict[str, str]:
    """The band for each channel, such as ``{"vis": "C02", ...}``: the user's choice, the archive's, or the usual."""
    entry = _entry(platform)
    # What is held may be another satellite's band, or a variable's name. The ingest's plan says so.
    wanted = {
        name: own for name, band in (held or {}).items() for own in all_bands(platform) if is_same_band(own, band)
    }
    for channel, band in standard_choices(channels).items():
        kind = "solar" if channel == "vis" else "thermal"
        if band.upper() not in entry[kind]:
            raise InputError(
                f"{channel} needs a {kind} band of {platform}, and {band!r} is not one. "
                f"Choose from: {', '.join(entry[kind])}."
            )
        wanted[channel] = band.upper()
    # The difference of a band from itself is zero, which several tests take for cloud.
    for band, count in Counter(wanted.values()).items():
        if count > 1:
            both = " and ".join(name for name in wanted if wanted[name] == band)
            raise InputError(f"{band} would serve both {both}. Choose a band for one channel only.")
    bands = entry["channels"] | wanted
    return {name: band for name, band in bands.items() if name in wanted or band not in wanted.values()}


def unusual_bands(platform: str, held: Mapping[str, str]) -> list[str]:
    """Such as ``["vis=C01"]``: the imager's bands that serve in place of those that the methods' constants are for."""
    wanted, usual = wanted_bands(platform, held=held), wanted_bands(platform)
    return [f"{name}={band}" for name, band in wanted.items() if band != usual[name]]


def all_bands(platform: str) -> tuple[str, ...]:
    return (*_entry(platform)["solar"], *_entry(platform)["thermal"])


def is_solar(platform: str, band: str) -> bool:
    return band in _entry(platform)["solar"]
