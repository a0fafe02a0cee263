"""What is known of a tile before its image is looked at: the ground, and the air above it."""

from typing import NamedTuple

import numpy as np

from nephoclim.methods.inputs import Codes, Field
from nephoclim.methods.interpolation import Placement, at_height, at_pixels
from nephoclim.methods.profile import Profile
from nephoclim.settings.published import AtmosphereSettings, DetectionSettings
from nephoclim.variables.codes import Surface


class Terrain(NamedTuple):
    """The surface, and the published thresholds that depend on it alone."""

    surface_class: Codes
    elevation: Field
    margin: Field
    vis_cap: Field
    night_difference: Field


class Air(NamedTuple):
    """The atmosphere at one image's time."""

    profile: Profile
    placement: Placement
    #: The model's ``T_sfc`` at each pixel.
    surface_ir1: Field
    is_reference: bool


def terrain(surface_class: Codes, elevation: Field, limits: DetectionSettings) -> Terrain:
    def by_surface(sea: float, island: float, continent: float) -> Field:
        return np.array([sea, island, continent], np.float32).take(surface_class)

    return Terrain(
        surface_class,
        elevation,
        by_surface(limits.margin_sea, limits.margin_land, limits.margin_land),
        by_surface(limits.vis_cap_sea, limits.vis_cap_island, limits.vis_cap_continent),
        by_surface(limits.night_difference_sea, limits.night_difference_land, limits.night_difference_land),
    )


def air_over(ground: Terrain, profile: Profile, placement: Placement, is_reference: bool) -> Air:
    """A reference atmosphere has a sea but no land: land is as warm as the air at its elevation."""
    surface_ir1 = at_pixels(profile.surface, placement)
    if is_reference:
        # A lake above sea level takes after the air, as land does.
        at_sea = (ground.surface_class == Surface.SEA.value) & (ground.elevation <= 0)
        elevation = np.where(at_sea, np.float32(np.nan), ground.elevation)
        surface_ir1 = np.where(at_sea, surface_ir1, at_height(profile.brightness, profile.height, placement, elevation))
    return Air(profile, placement, surface_ir1, is_reference)


def anchor_shift(air: Air, ground: Terrain, observed: Field, days: Codes, settings: AtmosphereSettings) -> Field:
    """What brings a reference atmosphere's ``T_sfc`` to the observed clear sky. NaN where none was seen.

    A composite far colder than the reference is cloud that never cleared; anchored to it, cloud would be clear sky.
    """
    at_sea, on_land = np.float32(settings.anchor_cold_sea), np.float32(settings.anchor_cold_land)
    coldest = np.where(ground.surface_class == Surface.SEA.value, at_sea, on_land)
    coldest[days < settings.anchor_days] *= np.float32(settings.anchor_short_share)
    shift = observed - air.surface_ir1
    return np.where(shift >= -coldest, shift, np.float32(np.nan))
