"""Single pixels for the radius retrievals."""

import numpy as np

from nephoclim.methods.inputs import Angles
from nephoclim.variables.codes import Quality


def cosines(sza, vza, raa):
    sun, view, azimuth = np.radians(sza), np.radians(vza), np.radians(raa)
    return np.cos(sun), np.cos(view), np.cos(sun) * np.cos(view) + np.sin(sun) * np.sin(view) * np.cos(azimuth)


def fields(*values):
    """float32 rows of one length."""
    return [np.array(row, np.float32, ndmin=2) for row in np.broadcast_arrays(*values)]


def angles(sza, vza, raa, like=0):
    return Angles(*fields(*cosines(sza, vza, raa), like)[:3])


def flags(result):
    return {flag.name for flag in Quality if result.quality.item() & flag}
