"""The settings of the two radius retrievals."""

from typing import Literal, Self

from pydantic import model_validator

from nephoclim.settings.section import Section, setting


class RadiusSettings(Section):
    """Thick water cloud and its droplet radius (Endo et al.). `improved` reads these only without `joint_retrieval`."""

    retrieval: Literal["table", "halfway", "original"] = setting(
        "table", "`table`: equation 11 and the scattering table. `halfway`: equations 11 and 7. `original`: 6 and 7."
    )
    colder_by: float = setting(12.0, "Thick cloud is colder than the monthly map by more than this (K).", ge=-100)
    brighter_by: float = setting(0.06, "Its `vis` is above the monthly map's by more than this.", ge=-2, le=2)
    water_ir1: float = setting(268.0, "It is water if `ir1` is at least this (K).", ge=0, le=400)
    water_wv: float = setting(239.0, "It is also water if `wv` is at least this (K).", ge=0, le=400)
    fewest_days: int = setting(5, "A monthly map of fewer days gives way to `T_sfc` and test B's cap.", ge=1, le=31)
    highest_solar_zenith: float = setting(70.0, "No radius where the sun is lower (°).", ge=0, le=80)
    highest_satellite_zenith: float = setting(75.0, "No radius where the view is more oblique (°).", ge=0, le=80)
    glory_angle: float = setting(165.0, "A scattering angle above this is flagged as the glory (°).", ge=90, le=180)
    optical_thickness: float = setting(10.0, "The table is read at this optical thickness.", ge=1, le=150)
    surface_albedo: float = setting(0.2, "The table is read over a Lambert surface of this albedo.", ge=0, le=1)
    original_wavelength: float = setting(3.7, "Equation 6: the wavelength of Planck's law (µm).", ge=3, le=5)
    original_irradiance: float = setting(11.5, "Equation 6: the solar irradiance (W m⁻² µm⁻¹).", gt=0, le=100)
    original_transmittance: float = setting(0.75, "Equation 6: the two-way transmittance.", gt=0, le=1)
    cubic: tuple[float, float, float, float] = setting(
        (-0.6846, -0.08243, -0.00749, 0.00033), "Equation 7: ln ρ as a polynomial in the radius, constant term first."
    )

    @model_validator(mode="after")
    def _cubic_falls(self) -> Self:
        if self.cubic[1] >= 0:
            raise ValueError("the second number of cubic must be negative: larger droplets reflect less.")
        return self


class MicrophysicsSettings(Section):
    """`improved`: optical thickness and radius together (Nakajima & King), and what follows from them."""

    joint_retrieval: bool = setting(True, "Retrieve thickness and radius together. Off: the table `radius` applies.")
    highest_solar_zenith: float = setting(70.0, "No radius where the sun is lower (°).", ge=0, le=80)
    highest_satellite_zenith: float = setting(75.0, "No radius where the view is more oblique (°).", ge=0, le=80)
    glory_angle: float = setting(165.0, "A scattering angle above this is flagged as the glory (°).", ge=90, le=180)
