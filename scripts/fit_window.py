"""Fit the window's grey model to the LOWTRAN 7 profiles, and print ``physics.window.FITTED`` with its errors.

Run as: python scripts/fit_window.py
"""

import json
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from nephoclim.physics.window import Absorption, window_profile

PROFILES = Path(__file__).parents[1] / "tests" / "reference-values" / "window-profiles.json"
BANDS = {"10.3-11.3": 10.8, "10.8-11.6": 11.2}
FIRST_GUESS = np.array([1.0, 2e-3, 4e-6])


def errors(atmosphere: dict, band: str, absorption: Absorption) -> np.ndarray:
    """Model minus LOWTRAN in K, at every level and zenith."""
    by_zenith = atmosphere["brightness_temperature_K"][band]
    cosines = np.cos(np.radians([float(zenith) for zenith in by_zenith]))
    profile = [atmosphere[key] for key in ("pressure_hPa", "temperature_K", "specific_humidity", "height_m")]
    levels, _ = window_profile(*profile, cosines, BANDS[band], absorption=absorption)
    return (levels - np.transpose(list(by_zenith.values()))).ravel()


def fit(atmospheres: list[dict], band: str) -> Absorption:
    def absorption(factors: np.ndarray) -> Absorption:
        return Absorption(*(float(f"{value:.4g}") for value in factors * FIRST_GUESS))

    def residuals(factors: np.ndarray) -> np.ndarray:
        return np.concatenate([errors(atmosphere, band, absorption(factors)) for atmosphere in atmospheres])

    # The model works in float32, so differences need a wide step.
    return absorption(least_squares(residuals, np.ones(3), bounds=(0, np.inf), diff_step=0.02).x)


def main() -> None:
    atmospheres = json.loads(PROFILES.read_text("utf-8"))["atmospheres"]
    for band, centre in BANDS.items():
        fitted = fit(list(atmospheres.values()), band)
        print(f"{centre}: {fitted}")
        for name, atmosphere in atmospheres.items():
            others = fit([other for key, other in atmospheres.items() if key != name], band)
            within, left_out = (abs(errors(atmosphere, band, each)).max() for each in (fitted, others))
            print(f"    {name:20} largest error {within:.2f} K; when left out of the fit {left_out:.2f} K")


if __name__ == "__main__":
    main()
