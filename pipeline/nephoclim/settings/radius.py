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
    thinnest: float = setting(4.0, "A radius needs at least this optical thickness.", ge=1, le=100)
    thickest: float = setting(150.0, "From here `vis` hardly responds, and no thickness is given.", ge=10, le=159)
    ring_excess: float = setting(
        0.15, "On the glory's ring a cloud may outshine every radius by this share, and get the likeliest.", ge=0, le=1
    )
    usual_radius: float = setting(10.0, "There, the median of the radii expected (µm).", ge=3, le=30)
    usual_spread: float = setting(0.4, "There, the standard deviation of their logarithm.", ge=0.1, le=3)

    keep_out_ice: bool = setting(True, "No radius for ice, or through cirrus.")
    coldest_water: float = setting(238.0, "Droplets freeze by themselves below this (K).", ge=200, le=280)
    warmest_ice: float = setting(268.0, "A top this warm is water, whatever its particles' size (K).", ge=200, le=300)
    largest_cold_droplet: float = setting(
        16.0, "At `coldest_water` a larger radius is ice. The limit rises to 30 at `warmest_ice` (µm).", ge=1, le=30
    )
    keep_out_glint: bool = setting(True, "No radius over the sea in the sun's glint.")
    glint_angle: float = setting(30.0, "The glint reaches to this glint angle (°).", ge=0, le=90)
    keep_out_fire: bool = setting(True, "No radius over land where `ir4` shows a fire, or `ir1` the hot ground.")
    fire_ir4: float = setting(340.0, "No sunlit cloud has an `ir4` this high (K).", ge=280, le=520)
    warmest_top: float = setting(300.0, "Over land, a warmer `ir1` is ground seen through smoke or dust (K).", ge=250)

    air_above_top: bool = setting(True, "Take the air's effects from the top's pressure and the vapour above it.")
    air_emission: float = setting(0.5, "The radiance of that air at 3.7 µm, as a share of the top's.", ge=0, le=1)
    vapour_cooling: float = setting(0.1, "`ir1` is below the top's temperature by this (K per kg m⁻²).", ge=0, le=1)
    visible_air: bool = setting(True, "Take Rayleigh scattering and ozone out of `vis`.")
    ozone_depth: float = setting(0.025, "The optical depth of ozone in `vis`: about 300 Dobson units.", ge=0, le=0.2)
    ground_emission: bool = setting(True, "Allow for the ground's emission through the cloud.")

    observed_albedo: bool = setting(True, "Take the ground's albedo from the clear-sky `vis`.")
    sea_albedo: float = setting(0.06, "The visible albedo of open water under cloud.", ge=0, le=1)
    land_albedo: float = setting(0.15, "That of land whose clear sky is not known.", ge=0, le=1)
    brightest_ground: float = setting(0.45, "Only snow and ice are brighter. They are flagged.", ge=0, le=1)
    snow_albedo: float = setting(0.8, "No albedo is taken to be higher.", ge=0, le=0.95)
    warmest_snow: float = setting(278.0, "Snow needs a clear-sky `ir1` below this (K).", ge=200, le=350)
    warmest_sea_ice: float = setting(271.5, "Sea ice needs one below this (K).", ge=200, le=350)
    dark_ir4_albedo: float = setting(0.03, "The 3.7 µm albedo of water, snow and ice.", ge=0, le=1)
    land_ir4_share: float = setting(0.5, "That of bare land, as a share of its visible albedo.", ge=0, le=1)

    adiabatic_water_path: bool = setting(False, "The water path is 5/9 ρ τ r, not the uniform cloud's 2/3 ρ τ r.")
    adiabatic_fraction: float = setting(0.8, "Droplet number: the share of the adiabatic water present.", gt=0, le=1)
    spectral_width: float = setting(0.8, "Droplet number: k, (volume radius / effective radius)³.", gt=0, le=1)

    calibration_error: float = setting(0.05, "Uncertainty: of both reflectances, as a share.", ge=0, le=1)
    absorption_error: float = setting(0.2, "Uncertainty: of the air's optical depth, as a share.", ge=0, le=1)
    temperature_error: float = setting(1.0, "Uncertainty: of the top's temperature, noise included (K).", ge=0, le=20)
    albedo_error: float = setting(0.15, "Uncertainty: of the ground's albedo, as a share.", ge=0, le=1)
    glory_error: float = setting(0.1, "Uncertainty: of the 3.7 µm reflectance in the glory, as a share.", ge=0, le=1)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for low, high in (("thinnest", "thickest"), ("coldest_water", "warmest_ice")):
            if getattr(self, low) >= getattr(self, high):
                raise ValueError(f"keep {low} below {high}; they are {getattr(self, low)} and {getattr(self, high)}.")
        return self
