import random

import pytest

from tests.support import chaos
from tests.support.engine import Run, line
from vspd.model.errors import InputError
from vspd.scheduling.playback import Playback


def test_promises_survive_a_restart_with_other_settings():
    run = Run()
    promised = run.request("a", "ABC")
    run.restart(1, clearance="rolling", policy="fcfs", notice_ms=500)
    assert run.tell("a", "query") == promised
    assert run.request("b", "ABC", clearance="route")["times"] == [15, 65, 115]


@pytest.mark.parametrize("gap", [Run.stall, Run.restart])
def test_after_downtime_vehicles_are_cleared_from_the_present(gap):
    run = Run(clearance="rolling")
    run.request("lost", "ABC", hard_deadline=200)
    run.request("saved", "ABC", hard_deadline=365)
    run.until(30)
    gap(run, 300)
    assert run["lost"]["broken"] == ["hard_deadline"]
    run.finish()
    assert min(run["lost"]["times"][1], run["saved"]["times"][1]) == 302
    assert run["saved"]["times"][2] <= 365
    assert not run.violations()


@pytest.mark.parametrize(
    ("network", "words"),
    [
        (line("AB"), 'there is no node "C"'),
        (line(separation=6), "too close"),
        (line(min_time=51), "would no longer be allowed"),
        (line(capacity=1), "no room"),
    ],
)
def test_a_changed_network_that_conflicts_stops_the_start(network, words):
    run = Run()
    run.request("a", "ABC")
    run.request("b", "ABC")
    with pytest.raises(InputError, match=f'trip "t" of vehicle "a": .*{words}'):
        run.restart(1, network)


def test_a_changed_network_applies_to_what_is_still_ahead():
    run = Run(clearance="rolling")
    run.request("a", "ABC")
    run.until(70)
    run.restart(71, line("BCD", min_time=80))
    run.finish()
    assert run["a"]["times"] == [10, 60, 140]


@pytest.mark.parametrize("seed", range(150))
def test_a_restored_engine_and_a_playback_go_on_exactly_as_the_original(seed):
    runs = []
    for gap in (Run.stall, Run.restart):
        chance = random.Random(seed)
        run = Run(chaos.random_network(chance), **chaos.random_settings(chance))
        for _ in range(6):
            for _ in range(10):
                chance.choice(chaos.STORMY)(run, chance)
            run.end_batch()
            gap(run, run.now + chance.choice([0, 40]))
        runs.append(run)
    assert runs[0].payloads == runs[1].payloads
    replayed = [reply.payload for reply in Playback(run.network).run(run.events)]
    assert replayed[: len(run.payloads)] == run.payloads
