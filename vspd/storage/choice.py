"""The store that `--data` or `--store` names."""

from pathlib import Path

from vspd.model.errors import InputError
from vspd.model.extras import how_to_install
from vspd.storage.sqlite import SqliteStore
from vspd.storage.store import Store

DEFAULT_DATA = Path("vspd-data")


def choose_store(data: Path, url: str | None, name: str | None, accept_loss: bool = False) -> Store:
    if url is None:
        return SqliteStore(data, accept_loss)
    if not url.startswith(("postgresql://", "postgres://")):
        raise InputError("--store: expected a postgresql:// URL; for SQLite, give --data DIR")
    try:
        from vspd.storage.postgres import PostgresStore
    except ImportError:
        advice = how_to_install("postgres", "'psycopg[binary]'")
        raise InputError(f"--store needs psycopg, {advice}") from None
    return PostgresStore(url, name)
