import pytest

from tests.support.stores import Session
from vspd.cli.main import main
from vspd.storage.sqlite import SqliteStore


@pytest.fixture
def data(tmp_path):
    session = Session(SqliteStore(tmp_path / "data"))
    session.book("d1")
    session.book("d2")
    session.deliver()
    session.store.close()
    return tmp_path / "data"


def test_traffic_goes_to_standard_output(data, capfd):
    assert main(["export", "--data", str(data), "--out", "-"]) == 0
    out, err = capfd.readouterr()
    assert len(out.splitlines()) == 4 and '"vehicle":"d2"' in out
    assert "2 messages" in err


def test_a_folder_with_no_store_is_neither_made_nor_exported(tmp_path, capsys):
    assert main(["export", "--data", str(tmp_path / "typo"), "--out", str(tmp_path / "out")]) == 2
    assert "check --data" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []


def test_the_store_is_not_overwritten(data):
    before = (data / "vspd.db").read_bytes()
    assert main(["export", "--data", str(data), "--out", str(data / "vspd.db")]) == 2
    assert (data / "vspd.db").read_bytes() == before


def test_a_damaged_journal_leaves_no_partial_export(data, tmp_path, capsys):
    store = SqliteStore(data)
    store.acquire()
    store._run("UPDATE journal SET data = x'00' WHERE number = 3")
    store.close()
    assert main(["export", "--data", str(data), "--out", str(tmp_path / "out")]) == 2
    assert "commit 3 does not match its checksum" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
