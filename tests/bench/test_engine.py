"""The benchmark's parts run and measure something. Their figures are not judged here."""

import re

from vspd.bench import engine, lateness
from vspd.bench.grid import grid_network, grid_traffic
from vspd.cli.main import main


def test_generated_traffic_follows_from_its_seed():
    network = grid_network(4, seed=3)
    first, again, other = (grid_traffic(network, 0.3, 50, seed) for seed in (1, 1, 2))
    assert first == again != other


def test_the_engine_is_measured_on_the_number_of_trips_asked_for():
    booked, held_back = engine._booked(grid_network(), 300, 20, seed=0)
    assert (booked.tally.live, len(held_back)) == (300, 20)
    assert len(engine._timed(booked, held_back)) == 20
    assert booked.tally.live == 320


def test_late_trips_are_measured_without_the_reference_data():
    figure, measured, _ = next(lateness.rows(None))
    ours, paper = map(int, re.findall(r"\d+", measured))
    assert "rolling" in figure
    assert 0 < ours < paper


def test_a_part_that_needs_the_reference_data_says_so(capsys):
    assert main(["bench", "--only", "solvers"]) == 2
    assert "--reference DIR" in capsys.readouterr().err
