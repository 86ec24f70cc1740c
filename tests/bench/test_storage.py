from vspd.bench import storage


def test_a_small_run_gives_every_figure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    restart, *daily = storage.rows(trips=200, days=2, rate=0.005)
    assert "200 booked trips" in restart[0]
    assert [len(measured.split()) for _, measured, _ in daily] == [3, 3, 3]
    assert list(tmp_path.iterdir()) == []
