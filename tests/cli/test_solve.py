import json
import shlex
import signal
import sys

import pytest

from tests.support.batches import on_a_line
from vspd.check import check_solution
from vspd.cli.main import main
from vspd.experiment.instances import paper_instance
from vspd.formats.instance import read_instance, read_solution
from vspd.solvers.budget import Budget

RIVALS = on_a_line({"route": "AB", "deadline": 50}, {"route": "AB", "deadline": 50, "weight": 3})


@pytest.fixture
def solve(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(batch, *flags):
        (tmp_path / "batch.json").write_text(json.dumps(batch))
        return main(["solve", "batch.json", *flags]), *capsys.readouterr()

    return run


def test_it_prints_a_timetable_and_a_summary(solve):
    status, out, _ = solve(RIVALS, "--objective", "weighted-late", "--steps", "50")
    assert status == 0
    assert out.splitlines()[1].split() == ["t0", "5", "55", "50", "5"]
    assert "2, of which 1 late" in out
    assert "weighted-late = 1 (lower bound 0)" in out


def test_the_solution_file_has_the_agreed_fields(solve, tmp_path):
    assert solve(RIVALS, "--solver", "exact", "--objective", "weighted-late", "--out", "s")[0] == 0
    assert json.loads((tmp_path / "s").read_text()) == {
        "solver": "exact",
        "objective": "weighted-late",
        "value": 1,
        "optimal": True,
        "bound": 1,
        "trips": [
            {"trip": "t0", "route": ["A", "B"], "times": [5, 55]},
            {"trip": "t1", "route": ["A", "B"], "times": [0, 50]},
        ],
    }


def test_standard_output_can_hold_the_solution_alone(solve):
    _, out, err = solve(RIVALS, "--solver", "abs", "--out", "-")
    assert json.loads(out)["value"] == 1
    assert "late = 1" in err


@pytest.mark.parametrize(
    ("solver", "words"), [("insertion", "no valid schedule found"), ("mip", "proved infeasible")]
)
def test_no_schedule_is_status_1(solve, tmp_path, solver, words):
    batch = on_a_line(*[{"route": "AB", "hard_deadline": 50}] * 2)
    status, out, err = solve(batch, "--solver", solver, "--out", "s")
    assert (status, out) == (1, "")
    assert err.startswith(f"vspd: {words}")
    assert not (tmp_path / "s").exists()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--out", "nowhere/s.json"], "there is no folder nowhere"),
        (["--out", "."], "this is a folder"),
        (["--out", "a.png", "--plot", "./a.png"], "each needs a file of its own"),
        (["--out", "batch.json"], "this is also an input"),
        (["--plot", "chart.doc"], "must end in .png, .svg or .pdf"),
    ],
)
def test_a_bad_output_is_refused_before_solving(solve, flags, words):
    status, _, err = solve(RIVALS, "--time-limit", "1e6", *flags)
    assert status == 2
    assert words in err


def test_a_bad_trip_is_named_with_its_file(solve):
    status, _, err = solve(on_a_line({"route": "AZ"}))
    assert (status, err) == (2, 'vspd: batch.json: trip "t0": route[1]: there is no node "Z"\n')


@pytest.mark.parametrize(
    ("package", "flags", "extra"),
    [
        ("ortools", ["--solver", "exact"], "exact"),
        ("ortools", ["--solver", "mip"], "exact"),
        ("matplotlib", ["--plot", "chart.png"], "plot"),
    ],
)
def test_a_missing_extra_says_how_to_install_it(solve, monkeypatch, package, flags, extra):
    for name in list(sys.modules):
        if name.startswith((package, "vspd.solvers.exact", "vspd.solvers.mip")):
            monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, package, None)
    status, _, err = solve(RIVALS, *flags)
    assert status == 2
    assert f"vspd[{extra}]" in err and f'pip install ".[{extra}]"' in err
    assert f"{shlex.quote(sys.executable)} -m pip install" in err


def test_the_plot_marks_late_trips_and_keeps_ids_as_text(solve, tmp_path):
    batch = json.loads(json.dumps(RIVALS).replace('"A"', r'"$\\oops{$"'))
    assert solve(batch, "--solver", "abs", "--plot", "chart.svg")[0] == 0
    drawing = (tmp_path / "chart.svg").read_text()
    assert all(text in drawing for text in ("late (1)", "on time (1)", "oops{$"))


def test_ctrl_c_gives_the_best_so_far(solve, monkeypatch):
    step = Budget.step

    def press_after_a_while(budget):
        if budget.steps == 10**9 - 500 and not budget.interrupt.is_set():
            signal.raise_signal(signal.SIGINT)
        return step(budget)

    monkeypatch.setattr(Budget, "step", press_after_a_while)
    batch = paper_instance(60, 1.05, seed=1)
    # A shell's background job starts with the signal ignored.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        status, _, err = solve(batch, "--steps", str(10**9), "--out", "s")
    finally:
        signal.signal(signal.SIGINT, handler)
    assert (status, err) == (0, "vspd: interrupted; this is the best schedule so far\n")
    assert check_solution(read_instance("batch.json"), read_solution("s")) == []
    solve(batch, "--steps", "500", "--out", "same")
    assert read_solution("s") == read_solution("same")
