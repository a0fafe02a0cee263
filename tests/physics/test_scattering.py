"""The solver, the shipped tables and their builder, against values computed outside the package."""

from importlib.resources import files

import numpy as np
import pytest

from benchmarks import radius_experiment
from nephoclim.errors import InputError, NephoclimError
from nephoclim.physics import tables
from nephoclim.physics.discrete_ordinates import solve_diffuse, solve_reflectance
from nephoclim.physics.inversion import Signals
from nephoclim.physics.mie import droplets, extinction_efficiencies, refractive_index
from nephoclim.physics.scattering import cloud_emission, cloud_reflectances, fit_clouds
from nephoclim.physics.table_builder import radius_column
from nephoclim.sensors import find_sensor, platforms
from tests.support.droplets import cosines

MTSAT, GOES = find_sensor("MTSAT-2"), find_sensor("GOES-16")
SHIPPED = files("nephoclim") / "data" / "tables"


# The two wavelengths have the same cases, and each takes every other one.
@pytest.mark.parametrize(("name", "first"), [("mono_3.73", 0), ("mono_3.89", 1)])
def test_a_direct_solve_matches_the_reference_within_half_a_percent(reference_values, name, first):
    reference = reference_values["radius"]["table"][name]
    radii = [bulk["r_e"] for bulk in reference["bulk"]]
    optics = droplets(reference["wavelength_um"], radii, complex(reference["n"], -reference["k"]))
    thicknesses = 10 * np.array([each.extinction_efficiency for each in optics]) / extinction_efficiencies(0.7, radii)
    for bulk, each, thickness in zip(reference["bulk"], optics, thicknesses, strict=True):
        found = thickness, each.single_scattering_albedo, each.moments[1]
        assert found == pytest.approx((bulk["tau"], bulk["ssa"], bulk["g"]), rel=5e-4)
    for case in reference["cases"][first::2]:
        size, (cos_sun, cos_view, _) = radii.index(case["r_e"]), cosines(case["sza"], case["vza"], 0)
        found = solve_reflectance(optics[size], thicknesses[size], cos_sun, [cos_view], case["raa"], albedo=0.2)
        assert found.item() == pytest.approx(case["reflectance"], rel=0.005)


def test_the_refractive_index_is_segelsteins(reference_values):
    for node in reference_values["radius"]["table"]["band_mtsat2_like"]["nodes"]:
        index = refractive_index(node["wavelength_um"])
        assert (index.real, -index.imag) == pytest.approx((node["n"], node["k"]), rel=3e-4)


def test_the_sun_may_stand_on_a_quadrature_angle():
    (optics,) = droplets(3.7, [4])
    node = (np.polynomial.legendre.leggauss(12)[0][8] + 1) / 2
    on, beside = (solve_reflectance(optics, 5, cosine, [0.8], 40, streams=24) for cosine in (node, node + 1e-3))
    assert on == pytest.approx(beside, rel=2e-3)


def test_the_table_gives_the_reference_band_reflectances(reference_values):
    for case in reference_values["radius"]["table"]["band_mtsat2_like"]["cases"]:
        view = cosines(case["sza"], case["vza"], case["raa"])
        assert cloud_reflectances(MTSAT, 10, case["r_e"], *view, (0, 0.2))[1] == pytest.approx(
            case["reflectance"], 0.01
        )


@pytest.mark.parametrize(("thickness", "radius", "albedo"), [(5.9, 9.2, 0.3), (37.0, 15.2, 0.05)])
def test_thickness_and_radius_come_back_from_direct_solves_between_the_nodes(thickness, radius, albedo):
    sza, vza, raa = 41.0, np.array([7.0, 33.0, 68.0]), np.array([50.0, 97.0, 171.0])
    cos_sun, cos_view, cos_phase = cosines(sza, vza[:, None], raa)
    (optics,) = droplets(0.64, [radius], step=0.2)
    vis = solve_reflectance(optics, thickness, cos_sun, cos_view.ravel(), raa, albedo, streams=64)
    ir4 = radius_experiment.band_reflectance("GOES-16", radius, cos_sun, cos_view.ravel(), raa, 64, thickness, albedo)
    found = fit_clouds(GOES, Signals(vis, ir4, albedo, albedo, 0, 0), (cos_sun, cos_view, cos_phase))
    assert found.radius == pytest.approx(radius, abs=0.2)
    assert found.thickness == pytest.approx(thickness, rel=0.03)


def test_transmission_and_emissivity_are_the_fluxes_of_a_beam():
    """The builder lights the layer evenly and relies on reciprocity. Here a beam's radiances are summed instead."""
    (optics,) = droplets(3.89, [10])
    thickness = 5 * optics.extinction_efficiency / extinction_efficiencies(0.7, [10])[0]
    nodes, weights = np.polynomial.legendre.leggauss(16)
    up, azimuths = (nodes + 1) / 2, np.arange(2.5, 180, 5)
    reflected, transmitted = (
        (solve_reflectance(optics, thickness, 0.6, up, azimuths, albedo, streams=32).mean(axis=1) * up) @ weights
        for albedo in (0.0, 1.0)
    )
    diffuse = solve_diffuse(optics, thickness, up, streams=32)
    # A white ground returns what the beam brings down, through the cloud's mean transmission.
    transmitted = (transmitted - reflected) * (1 - diffuse.spherical_albedo) / ((diffuse.transmission * up) @ weights)
    assert cloud_emission(GOES, 5, 10, 0.6) == pytest.approx((1 - reflected - transmitted, transmitted), abs=0.006)


def test_without_a_cloud_the_ground_is_seen():
    assert cloud_reflectances(GOES, 0, 10, *cosines(30, 50, 10), (0.3, 0.1)) == pytest.approx((0.3, 0.1))
    assert cloud_emission(GOES, 0, 10, 0.7) == pytest.approx((0, 1))


def test_no_argument_can_lead_outside_a_table():
    odd = np.array([np.nan, np.inf, -np.inf, -3, 0, 1, 1e30])
    arguments = np.meshgrid(odd, odd, odd, odd, odd)
    with np.errstate(all="ignore"):
        vis, _ = cloud_reflectances(GOES, *arguments)
    assert np.isnan(vis[np.isnan(arguments).any(axis=0)]).all()
    found = fit_clouds(GOES, Signals(*arguments[:2], 0.1, 0.1, 0, 0), arguments[2:])
    assert np.isnan(found.radius[np.isnan(arguments[1]).ravel()]).all()


def test_above_ten_microns_the_reflectance_only_falls():
    """The searches rely on it to meet the largest radius first."""
    view = cosines(*np.random.default_rng(0).uniform(0, [[80], [80], [180]], (3, 2000)))
    for sensor in (MTSAT, GOES):
        for thickness in (4, 10, 100):
            ir4 = cloud_reflectances(sensor, thickness, tables.RADII[tables.RADII >= 10, None], *view, (0, 0.2))[1]
            assert (np.diff(ir4, axis=0) < 0).all()


def test_the_builder_reproduces_a_shipped_column():
    size = list(tables.RADII).index(6)
    (optics,) = droplets(3.77, [6])
    built = radius_column(optics, optics.extinction_efficiency / extinction_efficiencies(0.7, [6])[0], streams=32)
    with (SHIPPED / tables.file_name(3.77)).open("rb") as file:
        shipped = tables.read_table(file)
    for new, old in zip(built, shipped, strict=True):
        np.testing.assert_allclose(new, old[..., size], rtol=2e-3, atol=1e-3)


def test_every_promised_sensor_has_a_table_and_all_fit_in_20_mb():
    served = {name for name in platforms() if find_sensor(name).ir4}
    assert served == {"MTSAT-1R", "MTSAT-2", "FY-2E", "Himawari-8", "Himawari-9", "GK-2A"} | {
        f"GOES-{n}" for n in range(16, 20)
    }
    for name in served:
        weights = tables.band_weights(find_sensor(name).ir4.limits_um)
        assert len(weights) >= 5
        assert sum(weights.values()) == pytest.approx(1)
        assert all((SHIPPED / tables.file_name(wavelength)).is_file() for wavelength in weights)
    assert sum(len(file.read_bytes()) for file in SHIPPED.iterdir()) < 20e6


def test_a_band_beyond_the_tables_is_refused():
    with pytest.raises(InputError, match=r"cover 3\.49 to 4\.19"):
        tables.infrared_table((3.48, 4.36))


def test_a_damaged_table_asks_for_a_reinstall(tmp_path, monkeypatch):
    (tmp_path / "data" / "tables").mkdir(parents=True)
    name = tables.file_name(0.7)
    (tmp_path / "data" / "tables" / name).write_bytes((SHIPPED / name).read_bytes()[:5000])
    monkeypatch.setattr(tables, "files", lambda package: tmp_path)
    with pytest.raises(NephoclimError, match="Reinstall"):
        tables.visible_table(0.71)


def test_two_satellites_agree_only_with_the_table():
    """Simulated, with radiances from direct solves."""
    scores = radius_experiment.summary(radius_experiment.experiment(minutes=120, streams=40))
    assert abs(scores.mean_difference["original"]) > 1
    assert scores.daily_range["original"] > 2
    assert scores.without_radius["table"] == 0
    assert scores.loc["table", ["largest_difference", "daily_range", "largest_error"]].max() < 0.3
