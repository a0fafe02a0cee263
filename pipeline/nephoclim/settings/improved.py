"""What ``method="improved"`` changes in the mask, the types and the heights. Each change has a switch."""

from nephoclim.settings.section import Section, setting


class ImprovedSettings(Section):
    """The improved mask, types and heights. `published` ignores this table."""

    sensor_night_constants: bool = setting(True, "Switch: test E uses the imager's clear sky and the air's vapour.")
    observed_difference: bool = setting(True, "Switch: earlier clear nights set the clear `ir4` − `ir1`.")
    night_cirrus: bool = setting(True, "Switch: an `ir4` − `ir1` above the clear range is cloud.")
    split_window_cirrus: bool = setting(True, "Switch: an `ir1` − `ir2` that vapour cannot explain is cirrus.")
    smooth_terminator: bool = setting(True, "Switch: the 3.7 µm tests run under any sun, and `V` scales with the sun.")
    skin_correction: bool = setting(True, "Switch: earlier clear days take the model's error out of `T_sfc`.")
    elevation_correction: bool = setting(True, "Switch: `T_sfc` moves from the model's ground to the pixel's.")
    cold_ground: bool = setting(True, "Switch: test A leaves cold land to the 3.7 µm tests.")
    bright_ground: bool = setting(True, "Switch: warm ground may be brighter than test B's cap.")
    shadow_proof: bool = setting(True, "Switch: `V` is the second darkest clear day, not the darkest.")
    rough_glint: bool = setting(True, "Switch: the glint's allowance is the most that a rough sea can reflect.")
    snow_reflectance: bool = setting(True, "Switch: snow is known by its 3.7 µm reflectance.")
    snow_persistence: bool = setting(True, "Switch: snow needs earlier days, or a cloudy day on which to fall.")
    middle_edges: bool = setting(True, "Switch: what looks like cumulus round middle cloud is its edge.")
    deep_cumulonimbus: bool = setting(True, "Switch: Cb must be high, and far colder than the ground.")
    inversion_height: bool = setting(True, "Switch: a low sheet at sea is placed by the boundary layer's lapse rate.")
    cirrus_top: bool = setting(True, "Switch: the top of high cloud is no warmer than `wv`.")
    cirrus_under_tropopause: bool = setting(True, "Switch: only `ir1` itself can put a top above the tropopause.")

    low_cloud_margin: float = setting(1.0, "Low cloud if `ir4` − `ir1` is this far under the clear range (K).", ge=0)
    cirrus_margin: float = setting(1.3, "Cloud if `ir4` − `ir1` is this far above the clear range (K).", ge=0)
    difference_offset: float = setting(0.0, "Added to the imager's clear `ir4` − `ir1`, for its calibration (K).")
    tropical_vapour: float = setting(55.0, "The vapour on the slant path that counts as tropical (kg/m²).", gt=0)
    vapour_doubt: float = setting(0.6, "The vapour's effect on `ir4` − `ir1` is known to this share.", ge=0, le=1)
    desert_difference: float = setting(4.0, "Sand may lower the clear `ir4` − `ir1` by this much (K).", ge=0)
    desert_coldest: float = setting(5.0, "It is taken for sand if no colder than `T_sfc` less this (K).", ge=0)
    coldest_desert: float = setting(280.0, "Where `T_sfc` is lower, such nights are stratus and not sand (K).")
    difference_nights: int = setting(4, "The clear nights needed to trust their `ir4` − `ir1`.", ge=1)
    split_window_vapour: float = setting(1.0, "The most `ir1` − `ir2` that an air mass adds at 280 K (K).", ge=0)
    split_window_growth: float = setting(10.0, "That grows by a factor of e in this much `ir1` (K).", gt=0)
    sure_split_window: float = setting(1.0, "So much above its limit, `ir1` − `ir2` alone shows ice (K).", ge=0)
    droplet_reflectance_37: float = setting(0.1, "Otherwise bright cloud that reflects more is water.", ge=0, le=1)
    fire_warmth: float = setting(4.0, "A bright `ir4` is no cloud where `ir1` is above `T_sfc` plus this (K).")

    skin_error_sea: float = setting(10.0, "A day colder than the model by more was cloudy, at sea (K).", ge=0)
    skin_error_land: float = setting(15.0, "The same on land (K).", ge=0)
    cold_ground_margin: float = setting(
        7.0, "Added to test A's margin on land; half with a history, twice in a winter with no NWP either (K).", ge=0
    )
    cold_ground_split_window: float = setting(0.5, "Cold ground has at most this share of the clear `ir1` − `ir2`.")
    trusted_days: int = setting(3, "The clear days from which the second warmest gives the model's error.", ge=2)

    sea_albedo: float = setting(0.08, "With no history, the highest albedo of the sea, without the air's.", ge=0, le=1)
    land_albedo: float = setting(0.14, "The same for land that is colder than the model says.", ge=0, le=1)
    desert_albedo: float = setting(0.33, "The same for land that is as warm as the model says.", ge=0, le=1)
    shoal_albedo: float = setting(0.15, "The brightest sea that a history may teach.", ge=0, le=1)
    air_brightness: float = setting(0.025, "The `vis` of one air mass of molecules and haze.", ge=0, le=1)
    warm_ground: float = setting(2.0, "Bright ground is no colder than `T_sfc` less this (K).")
    sand_at_dawn: float = setting(260.0, "The sun has also heated it: `ir1` is above this plus the next × μ0 (K).")
    sand_heating: float = setting(40.0, "What an overhead sun adds to that (K).", ge=0)
    warmest_cloud: float = setting(295.0, "Or it is warmer than this, as no bright cloud is (K).")
    sea_reflectance_37: float = setting(0.04, "The highest 3.7 µm reflectance of a sea without glint.", ge=0, le=1)
    land_reflectance_37: float = setting(0.06, "The same for black land.", ge=0, le=1)
    sand_reflectance_37: float = setting(0.6, "What each unit of albedo adds to that.", ge=0, le=2)

    snow_reflectance_37: float = setting(0.07, "Snow seen on earlier days reflects less at 3.7 µm.", ge=0, le=1)
    new_snow_reflectance_37: float = setting(0.05, "Snow seen for the first time reflects less.", ge=0, le=1)
    warmest_new_snow: float = setting(280.0, "Snow is first seen only where the model's `T_sfc` is below this (K).")
    snow_coldest: float = setting(6.0, "With a history, snow is no colder than `T_sfc` less this (K).", ge=0)
    warmest_snow: float = setting(288.0, "The highest `ir1` of land that is partly under snow (K).")
    warmest_sea_ice: float = setting(274.0, "The highest `ir1` of sea ice (K).")

    cirrus_contrast: float = setting(
        0.5, "Test I needs this standard deviation of `ir1`; 0 switches that off (K).", ge=0
    )
    edge_share: float = setting(0.33, "An edge has this many middle cells in its window for each low one.", gt=0)
    cumulonimbus_depth: float = setting(35.0, "Cb is colder than `T_sfc` by more than this (K).", ge=0)
    cumulonimbus_ground: float = setting(273.0, "Cb needs a `T_sfc` above this: frozen ground feeds none (K).")
    boundary_layer_lapse_rate: float = setting(7.1, "From the sea to a top under an inversion (K/km).", gt=0)
    boundary_layer_depth: float = setting(18.0, "Such a top is colder than `T_sfc` by at most this (K).", ge=0)
