"""The examples in docs/files.md work as shown."""

import json
import re

from tests.support.needs import ROOT
from vspd.cli.main import main

BLOCKS = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / "files.md").read_text(), re.DOTALL)


def test_the_examples(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    network, session, lanes, traffic, _, trips, instance = (text for _, text in BLOCKS)
    saved = {"own": network, "lanes.csv": lanes, "jsonl": traffic, "csv": trips, "batch": instance}
    for name, text in saved.items():
        (tmp_path / name).write_text(text)

    command, *report = session.splitlines()
    assert main(command.split()[2:]) == 0
    assert capsys.readouterr().out.splitlines() == report

    for name, scheduled in (("jsonl", 1), ("csv", 2)):
        assert main(["replay", "own", name, "--json"]) == 0
        printed = capsys.readouterr()
        assert (json.loads(printed.out)["scheduled"], printed.err) == (scheduled, "")

    assert main(["solve", "batch", "--solver", "insertion", "--out", "solution"]) == 0
    assert main(["check", "batch", "solution"]) == 0
