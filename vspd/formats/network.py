"""Network files."""

from vspd.formats.document import read_document
from vspd.formats.source import FilePath, Source
from vspd.model.errors import InputError
from vspd.model.network import Network


def read_network(
    path: FilePath, *, separation: float | None = None, speed: float | None = None
) -> Network:
    source = Source(path)
    data = read_document(source)
    if isinstance(data, dict):
        given = {"separation": separation, "speed": speed}
        data |= {name: value for name, value in given.items() if value is not None}
    try:
        return Network.from_json(data)
    except InputError as error:
        raise source.error(error) from None
