from itertools import pairwise

import pytest

from vspd.daemon.clock import SteadyClock


class Machine:
    def __init__(self):
        self.wall, self.monotonic = 1000.0, 0.0
        self.clock = SteadyClock(lambda: self.wall, lambda: self.monotonic)

    def later(self, seconds):
        self.wall += seconds
        self.monotonic += seconds
        return self.clock.now()


def test_it_follows_the_wall_clock_and_its_jumps_forward():
    machine = Machine()
    assert machine.later(1.5) == 1_001_500
    machine.wall += 60
    assert machine.later(0) == 1_061_500 and machine.clock.offset == 0


def test_after_a_step_back_it_keeps_moving_and_converges(caplog):
    machine = Machine()
    machine.wall -= 10
    readings = [machine.later(1) for _ in range(250)]
    assert readings[0] == pytest.approx(1_000_950, abs=1)
    assert all(940 < b - a <= 1001 for a, b in pairwise(readings))
    assert readings[-1] == machine.wall * 1000 and machine.clock.offset == 0
    assert len(caplog.records) == 1


def test_a_restart_carries_on_beyond_the_stored_time():
    machine = Machine()
    machine.clock.after(2_000_000)
    assert machine.later(0) == 2_000_001
    assert machine.clock.offset == pytest.approx(1000, abs=0.01)
