"""The cures for the types and the heights."""

import numpy as np

from nephoclim.compiled import kernel
from nephoclim.methods.cloud_type import CUMULONIMBUS
from nephoclim.methods.detection import Background, bit
from nephoclim.methods.improved.history import NAN
from nephoclim.methods.inputs import Bits, Channels, Codes, Field
from nephoclim.methods.interpolation import at_pixels
from nephoclim.methods.profile import tropopause_brightness
from nephoclim.methods.site import Air, Terrain
from nephoclim.physics.quick import F32, ZERO
from nephoclim.settings.improved import ImprovedSettings
from nephoclim.variables.codes import CloudType, Fired, Quality, Surface


@kernel
def lower_middle_level(middle: Field, background: Background, limits: ImprovedSettings) -> None:
    """Above an inversion 600 hPa can be as warm as the stratocumulus under it, which is low cloud all the same."""
    surface_class, surface_ir1 = background.surface_class, background.surface_ir1
    for row in range(middle.shape[0]):
        for column in range(middle.shape[1]):
            cell = row, column
            depth = limits.boundary_layer_depth if surface_class[cell] == Surface.SEA.value else F32(-np.inf)
            middle[cell] = min(middle[cell], surface_ir1[cell] - depth)


@kernel
def keep_deep_cumulonimbus(tests: Bits, ir1: Field, surface_ir1: Field, limits: ImprovedSettings) -> None:
    """Take back J and K from shallow cloud. In cold, dry air the channels agree all the way down."""
    for row in range(ir1.shape[0]):
        for column in range(ir1.shape[1]):
            cell = row, column
            deep = (tests[cell] & Fired.G.value != 0) & (surface_ir1[cell] - ir1[cell] > limits.cumulonimbus_depth)
            fed = surface_ir1[cell] > limits.cumulonimbus_ground
            tests[cell] &= -1 if deep & fed else ~CUMULONIMBUS


@kernel
def cool_cirrus_tops(temperature: Field, quality: Bits, types: Codes, wv: Field) -> None:
    """The vapour under thin cirrus is warmer than the cirrus, so ``wv`` is a bound that ``ir1`` is not."""
    for row in range(wv.shape[0]):
        for column in range(wv.shape[1]):
            cell = row, column
            cooled = (types[cell] == CloudType.HIGH.value) & (wv[cell] < temperature[cell])
            temperature[cell] = wv[cell] if cooled else temperature[cell]
            quality[cell] |= bit(cooled, Quality.INTERCEPT_HEIGHT)


def keep_under_tropopause(temperature: Field, ir1: Field, air: Air) -> None:
    """Only a tower overshoots. An intercept that far out comes of a gradient in the vapour, not of the cirrus."""
    coldest = at_pixels(tropopause_brightness(air.profile), air.placement)
    np.maximum(temperature, np.fmin(coldest, ir1, out=coldest), out=temperature)


@kernel
def inversion_ceiling(
    types: Codes, channels: Channels, terrain: Terrain, surface_ir1: Field, limits: ImprovedSettings
) -> Field:
    """The top of a sheet at sea, if the mixed layer under it cools at its usual rate. NaN for other cloud."""
    ir1, surface_class, elevation = channels.ir1, terrain.surface_class, terrain.elevation
    ceiling = np.empty_like(ir1)
    for row in range(ir1.shape[0]):
        for column in range(ir1.shape[1]):
            cell = row, column
            sheet = (types[cell] == CloudType.STRATOCUMULUS.value) | (types[cell] == CloudType.STRATUS_FOG.value)
            cooling = max(surface_ir1[cell] - ir1[cell], ZERO)
            capped = sheet & (surface_class[cell] == Surface.SEA.value) & (cooling <= limits.boundary_layer_depth)
            top = elevation[cell] + cooling * F32(1000) / limits.boundary_layer_lapse_rate
            ceiling[cell] = top if capped & limits.inversion_height else NAN
    return ceiling
