"""Traffic files."""

import msgspec

from vspd.formats.event_lines import parse_event, split_members, traffic_line
from vspd.formats.source import FilePath, Source
from vspd.model.errors import InputError
from vspd.model.traffic import Event

__all__ = ["Traffic", "read_traffic", "traffic_line"]


class Traffic(msgspec.Struct, frozen=True):
    events: list[Event]
    """By time; those of one time in the order of the file."""
    warnings: list[str]


def read_traffic(path: FilePath) -> Traffic:
    warnings: list[str] = []
    source = Source(path, warnings.append)
    events = []
    for number, line in source.lines():
        if line := source.decode_line(number, line).strip().encode():
            try:
                events.append(parse_event(line, split_members(line)))
            except (ValueError, InputError) as error:
                raise source.error(error, number) from None
    return Traffic(sorted(events, key=lambda event: event.at), warnings)
