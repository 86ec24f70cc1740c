import pytest

from tests.support.postgres import Postgres
from vspd.storage.postgres import PostgresStore
from vspd.storage.sqlite import SqliteStore


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture
def closing():
    stores = []

    def keep(store):
        stores.append(store)
        return store

    yield keep
    for store in stores:
        store.close()


@pytest.fixture(params=["sqlite", "postgres"])
def new_store(request, tmp_path, closing):
    """Makes store objects that all refer to one place."""
    if request.param == "sqlite":
        return lambda: closing(SqliteStore(tmp_path / "data"))
    url = request.getfixturevalue("postgres").database()
    return lambda: closing(PostgresStore(url, "default"))
