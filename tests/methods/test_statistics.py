import numpy as np
import pytest

from nephoclim.methods.agreement import Agreement
from nephoclim.methods.statistics import Accumulator
from nephoclim.methods.summaries import histogram_quantiles
from nephoclim.variables.products import CLOUDS
from nephoclim.variables.statistics import QUANTITIES, statistics_variables


def image(method="improved", shape=(1, 2), **values):
    """Packed clouds that are missing but for the values given."""
    missing = {name: np.full(shape, each.fill, each.dtype) for name, each in CLOUDS[method].items()}
    return missing | {name: np.full(shape, value, missing[name].dtype) for name, value in values.items()}


def test_three_days_of_one_cell_add_up_as_by_hand():
    accumulator = Accumulator("published", (1, 2))
    accumulator.add(31, image(cloud_mask=[1, 255], cloud_type=[5, 255], effective_radius=[1099, -32768]))
    accumulator.add(1, image(cloud_mask=[1, 255], cloud_type=[4, 255], effective_radius=[1100, -32768]))
    accumulator.add(2, image(cloud_mask=[0, 255], cloud_type=[0, 255]))
    result = accumulator.result()
    histogram = result.pop("effective_radius_histogram")
    assert {name: total[0, 0] for name, total in result.items() if total.any()} == {
        "cloud_mask_count": 3,
        "cloud_count": 2,
        "cloud_type_count": 3,
        "cumulus_count": 1,
        "stratocumulus_count": 1,
        "effective_radius_count": 2,
        "effective_radius_sum": 2199,
        "effective_radius_sum_of_squares": 1099**2 + 1100**2,
        "effective_radius_day_bits": 2**30 + 1,
    }
    assert np.argwhere(histogram).tolist() == [[10, 0, 0], [11, 0, 0]]
    assert not any(total[0, 1] for total in result.values())


def test_a_month_of_the_largest_values_overflows_nothing():
    accumulator = Accumulator("improved", (1, 2))
    for day in range(1, 32):
        accumulator.add(day, image(**dict.fromkeys(QUANTITIES, 32767)))
    result = accumulator.result()
    assert {result[f"{name}_sum"][0, 0] for name in QUANTITIES} == {31 * 32767}
    assert result["effective_radius_sum_of_squares"][0, 0] == 31 * 32767**2
    assert result["effective_radius_day_bits"][0, 0] == 2**31 - 1
    assert result["effective_radius_histogram"][-1, 0, 0] == 31


@pytest.mark.parametrize("method", CLOUDS)
def test_no_samples_is_what_an_unwritten_chunk_reads_as(method):
    result = Accumulator(method, (1, 2)).result()
    assert {name: (total.dtype.name, total.max()) for name, total in result.items()} == {
        name: (variable.dtype, variable.fill) for name, variable in statistics_variables(method).items()
    }


def test_no_summed_variable_is_packed_with_an_offset():
    assert {CLOUDS["improved"][name].offset for name in QUANTITIES} == {0}


@pytest.mark.parametrize(
    ("day", "clouds"),
    [(1, image()), (32, image()), (2, image(shape=(2, 2))), (2, image() | {"effective_radius": np.ones((1, 2))})],
)
def test_a_repeated_day_or_an_unpacked_image_is_refused(day, clouds):
    accumulator = Accumulator("improved", (1, 2))
    accumulator.add(1, image())
    with pytest.raises(ValueError, match=r"not a new day|not packed"):
        accumulator.add(day, clouds)


def test_quantiles_spread_a_bins_samples_evenly_and_skip_empty_bins():
    histogram = np.array([0, 1, 0, 3, 0], np.uint8).reshape(5, 1, 1)
    found = histogram_quantiles(histogram, np.arange(6.0), [0, 0.125, 0.625, 1], min_count=4)
    assert found.ravel().tolist() == [1, 1.5, 3.5, 4]
    assert np.isnan(histogram_quantiles(histogram, np.arange(6.0), [0.5], min_count=5)).all()


def test_scores_built_in_batches_are_those_of_all_pairs():
    random = np.random.default_rng(0)
    reference = np.sort(random.normal(280, 3, 100))
    values = reference + random.normal(0.5, 2, 100)
    agreement = Agreement()
    for part in (slice(0, 0), slice(0, 1), slice(1, 70), slice(70, 100)):
        agreement.add(values[part], reference[part])
    errors = values - reference
    r = np.corrcoef(values, reference)[0, 1]
    assert agreement.scores() == pytest.approx(
        {"count": 100, "r": r, "bias": errors.mean(), "rmse": np.sqrt(np.mean(errors**2))}
    )
