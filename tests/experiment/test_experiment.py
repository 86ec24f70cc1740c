import csv
import threading
from itertools import pairwise

import pytest

from vspd.cli.main import main
from vspd.experiment.instances import paper_instance
from vspd.experiment.runs import Design, run_cases


def test_instances_are_the_papers():
    tight, loose = paper_instance(100, 1.05, seed=1), paper_instance(100, 1.5, seed=1)
    assert (len(tight["network"]["nodes"]), len(tight["network"]["links"])) == (25, 40)
    for trip, same in zip(tight["trips"], loose["trips"], strict=True):
        cells = [tuple(map(int, node.split("-"))) for node in trip["route"]]
        distances = [abs(a - c) + abs(b - d) for (a, b), (c, d) in pairwise([*cells, cells[0]])]
        links = len(cells) - 1
        assert links > 0 and distances == [1] * links + [links]
        assert (trip["deadline"], same["deadline"]) == (52.5 * links, 75 * links)
        assert trip["hard_deadline"] == 110 * len(cells)
        assert trip["route"] == same["route"]
    assert tight != paper_instance(100, 1.05, seed=2)


def test_it_writes_a_table_and_both_plots(tmp_path, capsys):
    flags = "--sizes 10 25 --ratios 1 1.3 --instances 2 --steps 200 --time-limit 100"
    assert main(["experiment", "--out", str(tmp_path / "new"), *flags.split()]) == 0
    rows = list(csv.DictReader((tmp_path / "new" / "results.csv").read_text().splitlines()))
    assert len(rows) == 2 * 2 * 2 * 6
    for index in range(0, len(rows), 6):
        late = {row["solver"]: int(row["late"]) for row in rows[index : index + 6]}
        assert late["exact"] <= late["search"] <= late["deadline-proximity"]
        assert late["deadline-proximity"] == min(late["proximity"], late["abs"], late["rel"])
    assert any(float(row["late_fraction"]) > 0 for row in rows)
    for name in ("late-fraction.png", "run-time.png"):
        assert (tmp_path / "new" / name).read_bytes().startswith(b"\x89PNG")
    assert capsys.readouterr().out.splitlines()[6].split()[3] == "8/8"


def test_an_interrupt_keeps_only_whole_cases():
    interrupt = threading.Event()
    cases = run_cases(Design([10], [1.0, 1.1], 5, ["abs", "search"], 10, 1, 0, 0), interrupt)
    assert [result.solver for result in next(cases)] == ["abs", "search"]
    interrupt.set()
    assert list(cases) == []


@pytest.mark.parametrize("flags", ["--ratios 0", "--ratios nan", "--sizes 0", "--solvers best"])
def test_bad_flags_are_named(flags, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["experiment", *flags.split()])
    assert f"argument {flags.split()[0]}" in capsys.readouterr().err
