import json

import pytest

from tests.support import needs
from tests.support.batches import on_a_line, solved, times


def first(batch, solver, node=0, **options):
    """The trip that is first at this stop number."""
    arrivals = times(solved(batch, solver, **options))
    return min(arrivals, key=lambda trip: arrivals[trip][node])


def test_each_mode_has_its_tie_break():
    batch = on_a_line(
        {"route": "AB", "deadline": 90},
        {"route": "AB", "deadline": 70},
        {"route": "ABCB", "deadline": 180},
    )
    assert [first(batch, mode) for mode in ("proximity", "abs", "rel")] == ["t0", "t1", "t2"]


@pytest.mark.parametrize("mode", ["abs", "rel"])
def test_negative_slack_goes_last(mode):
    batch = on_a_line({"route": "AB", "deadline": 49}, {"route": "AB", "deadline": 500})
    assert first(batch, mode) == "t1"


def test_proximity_comes_before_slack():
    batch = on_a_line({"route": "AB", "min_times": [51], "deadline": 51}, {"route": "CB"})
    assert first(batch, "abs", node=1) == "t1"


@pytest.mark.parametrize(("window", "winner"), [(0, "t0"), (0.999, "t0"), (1, "t1")])
def test_slack_decides_within_the_tie_window(window, winner):
    batch = on_a_line(
        {"route": "AB", "deadline": 500}, {"route": "CB", "earliest": 1, "deadline": 52}
    )
    assert first(batch, "rel", node=1, tie_window=window) == winner
    assert first(batch, "proximity", node=1, tie_window=window) == "t0"


def test_a_maximum_link_time_that_is_not_reached_changes_nothing():
    trips = [{"route": "ABC"}, {"route": "CBA"}, {"route": "AB"}]
    bounded = on_a_line(*trips, link={"max_time": 70})
    assert times(solved(bounded, "abs")) == times(solved(on_a_line(*trips), "abs"))
    assert times(solved(bounded, "abs"))["t1"] == [0, 55, 105]


def test_the_modes_give_the_reference_counts_and_the_combination_takes_the_best():
    for name, known in json.loads(needs.data("paper/late_trips.json").read_text()).items():
        batch = json.loads(needs.data(f"paper/{name}.json").read_text())
        late = {mode: solved(batch, mode).value for mode in ("proximity", "abs", "rel")}
        assert late == {mode: known[mode] for mode in late}
        assert solved(batch, "deadline-proximity").value == min(late.values())
