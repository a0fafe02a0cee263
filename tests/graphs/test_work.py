"""What a worker carries over from one piece of work to the next."""

from unittest import mock

import numpy as np
import pytest

from nephoclim.graphs import surroundings, work
from nephoclim.graphs.analysis import Analysis
from nephoclim.layout.lazy import on_demand
from tests.support.patchwork import days_and_hours, patchwork, patchwork_atmosphere

#: Two days at 02 and 03 UTC, which all need the NWP of 00 and 06 UTC.
SCENES = patchwork(days_and_hours("2012-06-01", [0, 1], [2, 3]))
AIR = patchwork_atmosphere(SCENES)


def as_if_stored(dataset):
    """Only work on stored arrays travels as a recipe."""
    lazy = {name: on_demand(field.values.__getitem__, field.sizes, field.dtype) for name, field in dataset.items()}
    return dataset.assign(lazy)


def heights(analysis, time_of_day):
    """Of the last day, and how many profiles were computed on the way."""
    with mock.patch.object(surroundings, "nwp_profile", wraps=surroundings.nwp_profile) as counted:
        *_, (_, _, clouds) = analysis.work(analysis.timeline.members(0, time_of_day), slice(None))
    return clouds["cloud_top_height"], counted.call_count


@pytest.mark.parametrize(("room", "computed"), [(work.MOST_CARRIED_BYTES, 0), (0, 4)])
def test_the_next_time_of_day_takes_over_the_profiles_that_fit(monkeypatch, room, computed):
    monkeypatch.setattr(work, "MOST_CARRIED_BYTES", room)
    analysis = Analysis(as_if_stored(SCENES), as_if_stored(AIR), "published")
    assert heights(analysis, 0)[1] == 4
    found, count = heights(analysis, 1)
    assert count == computed
    np.testing.assert_array_equal(found, heights(Analysis(SCENES, AIR, "published"), 1)[0])


def test_another_atmosphere_takes_over_nothing():
    higher = AIR.assign(geopotential_height=AIR.geopotential_height + 300)
    first, _ = heights(Analysis(as_if_stored(SCENES), as_if_stored(AIR), "published"), 0)
    second, count = heights(Analysis(as_if_stored(SCENES), as_if_stored(higher), "published"), 0)
    assert count == len(work._carried) == 4
    assert set((second - first)[first > 5000].tolist()) <= {299, 300, 301}
    assert (first > 5000).any()
