"""What the earlier days that looked clear say of a pixel's ground."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nephoclim.compiled import kernel
from nephoclim.methods.clear_sky import cache_sized_rows
from nephoclim.methods.improved import clear_limits as clear
from nephoclim.methods.improved.signals import Signals, light
from nephoclim.methods.inputs import Angles, Channels, Codes
from nephoclim.methods.packing import as_short
from nephoclim.methods.published import Image
from nephoclim.physics.quick import F32, HALF
from nephoclim.settings import Settings
from nephoclim.settings.improved import ImprovedSettings
from nephoclim.settings.published import DetectionSettings
from nephoclim.variables.codes import Surface
from nephoclim.variables.scenes import SHORT_FILL

#: The channels that a sighting needs.
REMEMBERED = ("vis", "ir1", "ir2", "ir4")
#: Ten days of sightings are kept as int16, in steps of 0.01 K and of 0.0001 in albedo.
KELVIN_STEPS, ALBEDO_STEPS = F32(100), F32(-10000)
#: What ``Sighting.cover`` says.
NOT_SEEN, HIDDEN, BARE, SNOW = range(4)
#: A day teaches the sea's albedo only if glint cannot have added more.
FAINT_GLINT = F32(0.02)
NAN = F32(np.nan)

Shorts = NDArray[np.int16]


class Sighting(NamedTuple):
    """One day's evidence. A value is the fill unless the sky looked clear; the greater, the clearer it looked."""

    #: ``ir1`` − ``T_sfc``
    warmth: Shorts
    #: The albedo, negated. None if no pixel has one, as at night.
    darkness: Shorts | None
    #: ``ir4`` − ``ir1``
    difference: Shorts
    cover: Codes
    against_reference: bool


class TopTwo(NamedTuple):
    """The greatest and the second greatest of the days' values, and how many days had one."""

    first: Shorts
    second: Shorts
    days: Shorts


class History(NamedTuple):
    warmth: TopTwo
    darkness: TopTwo
    difference: TopTwo
    #: The days with an ``ir1``.
    days: Codes
    #: The days that showed snow since the ground was last seen bare, and what the latest day showed.
    snow_days: Codes
    latest_cover: Codes


@kernel
def _sight(
    channels: Channels,
    angles: Angles,
    surface_class: Codes,
    signals: Signals,
    coldest: tuple[float, float],
    detection: DetectionSettings,
    limits: ImprovedSettings,
) -> tuple[Shorts, Shorts, Shorts, Codes]:
    (vis, ir1, ir2, _, ir4), (cos_sun, cos_view, _) = channels, angles
    radiance_37, sunlight_37, gain_37, glint, expected, doubt, noise, highest_split_window, surface_ir1 = signals
    warmths, covers = np.empty(ir1.shape, np.int16), np.empty(ir1.shape, np.uint8)
    darknesses, differences = np.empty_like(warmths), np.empty_like(warmths)
    for row in range(ir1.shape[0]):
        for column in range(ir1.shape[1]):
            cell = row, column
            sea, day, daylight = surface_class[cell] == Surface.SEA.value, cos_sun[cell] > 0, light(cos_sun[cell])
            warmth, difference, albedo = ir1[cell] - surface_ir1[cell], ir4[cell] - ir1[cell], vis[cell] / daylight

            at_sea = limits.shoal_albedo if warmth > -limits.warm_ground else limits.sea_albedo
            believed = (
                at_sea + glint[cell] if sea else clear.land_albedo(ir1[cell], surface_ir1[cell], cos_sun[cell], limits)
            )
            allowance = detection.sun_term * daylight + detection.vis_margin_land
            bright = day & (vis[cell] > clear.clear_vis_of(believed, cos_sun[cell], cos_view[cell], limits) + allowance)

            highest = expected[cell] + doubt[cell] + noise[cell] + limits.cirrus_margin
            lowest = expected[cell] - doubt[cell] - noise[cell] - limits.low_cloud_margin
            reflectance = clear.clear_reflectance_37(sea, glint[cell], albedo, limits)
            veiled = radiance_37[cell] > clear.brightest_37(highest, gain_37[cell], reflectance, sunlight_37[cell])
            split_window = ir1[cell] - ir2[cell]
            veiled |= split_window > highest_split_window[cell]
            snowy = clear.brightest_37(
                highest - limits.cirrus_margin, gain_37[cell], limits.snow_reflectance_37, sunlight_37[cell]
            )
            snow = bright & (radiance_37[cell] < snowy) & clear.can_be_frozen(ir1[cell], sea, limits)
            snow &= surface_ir1[cell] < limits.warmest_new_snow
            sand = (not sea) & (warmth > -limits.desert_coldest) & (difference > lowest - limits.desert_difference)
            sand &= surface_ir1[cell] > limits.coldest_desert

            # Unless the other channels vouch for it, a day may only be half as cold.
            vouched = not np.isnan(vis[cell] if day else difference)
            cold_ground = sea | clear.can_be_cold_ground(split_window, highest_split_window[cell], limits)
            warm = warmth > -(coldest[0] if sea else coldest[1]) * (F32(1) if vouched & cold_ground else HALF)
            unveiled = warm & (not veiled) & (snow | (not bright))
            looks_clear = unveiled & (not difference < lowest)
            bare = looks_clear & day & vouched & (not snow)

            warmths[cell] = as_short(KELVIN_STEPS * warmth if looks_clear else NAN)
            darknesses[cell] = as_short(ALBEDO_STEPS * albedo if bare & (glint[cell] < FAINT_GLINT) else NAN)
            differences[cell] = as_short(KELVIN_STEPS * difference if looks_clear | (unveiled & sand) else NAN)
            cover = BARE if bare else SNOW if looks_clear & snow else HIDDEN
            covers[cell] = NOT_SEEN if np.isnan(ir1[cell]) else cover
    return warmths, darknesses, differences, covers


def sighting_of(image: Image, signals: Signals, settings: Settings) -> Sighting:
    """A day is judged by its own channels and its own day's model, so that ten overcast days teach nothing."""
    coldest = settings.improved.skin_error_sea, settings.improved.skin_error_land
    if image.air.is_reference:
        coldest = settings.atmosphere.anchor_cold_sea, settings.atmosphere.anchor_cold_land
    warmth, darkness, difference, cover = _sight(
        image.channels,
        image.angles,
        image.terrain.surface_class,
        signals,
        (F32(coldest[0]), F32(coldest[1])),
        settings.detection.limits(),
        settings.improved.limits(),
    )
    return Sighting(
        warmth, darkness if darkness.max() > SHORT_FILL else None, difference, cover, image.air.is_reference
    )


@kernel
def _keep_top_two(first: Shorts, second: Shorts, count: Shorts, one_day: Shorts, another: Shorts) -> None:
    for row in range(first.shape[0]):
        for column in range(first.shape[1]):
            cell = row, column
            best, next_best, days = first[cell], second[cell], count[cell]
            greater, lesser = max(one_day[cell], another[cell]), min(one_day[cell], another[cell])
            first[cell], second[cell] = max(best, greater), max(max(next_best, lesser), min(best, greater))
            count[cell] = days + (greater != SHORT_FILL) + (lesser != SHORT_FILL)


@kernel
def _follow_cover(days: Codes, snow_days: Codes, cover: Codes) -> None:
    for row in range(cover.shape[0]):
        for column in range(cover.shape[1]):
            cell = row, column
            seen = cover[cell]
            days[cell] += seen != NOT_SEEN
            snow_days[cell] = (snow_days[cell] + (seen == SNOW)) * (seen != BARE)


def _top_two(shape: tuple[int, int], days: Sequence[Shorts | None]) -> TopTwo:
    """Two days at a time, since the cost is in moving the running values."""
    top, seen = TopTwo(*(np.empty(shape, np.int16) for _ in range(3))), [day for day in days if day is not None]
    if len(seen) % 2:
        seen.append(np.full(shape, SHORT_FILL, np.int16))
    for rows in cache_sized_rows(shape, 6):
        top.first[rows], top.second[rows], top.days[rows] = SHORT_FILL, SHORT_FILL, 0
        for one_day, another in zip(seen[::2], seen[1::2], strict=True):
            _keep_top_two(top.first[rows], top.second[rows], top.days[rows], one_day[rows], another[rows])
    return top


def history_of(
    shape: tuple[int, int], sightings: Sequence[Sighting], is_reference: bool, has_yesterday: bool
) -> History:
    """From the days before, oldest first. One model's error says nothing of another's."""
    days, snow_days = np.zeros(shape, np.uint8), np.zeros(shape, np.uint8)
    for sighting in sightings:
        _follow_cover(days, snow_days, sighting.cover)
    return History(
        _top_two(shape, [day.warmth for day in sightings if day.against_reference == is_reference]),
        _top_two(shape, [day.darkness for day in sightings]),
        _top_two(shape, [day.difference for day in sightings]),
        days,
        snow_days,
        sightings[-1].cover if has_yesterday else np.full(shape, NOT_SEEN, np.uint8),
    )
