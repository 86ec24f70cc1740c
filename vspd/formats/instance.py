"""Instance and solution files."""

import math
import re

import msgspec

from vspd.formats.document import encode_rows, parse_document, read_document
from vspd.formats.output import open_output
from vspd.formats.source import FilePath, Source
from vspd.model.errors import InputError
from vspd.model.instance import Instance, Objective, Solution, SolvedTrip
from vspd.model.units import instant_ms
from vspd.model.validation import Id, Instant, convert

_ROWS = re.compile(r"\s*+(\w[^{\n]*[,;\t]|\{.*\}\s*\n\{\"at\")")
_INSTANCE_IS = 'an instance is one JSON object with "network" and "trips"'


class _SolvedTripJson(msgspec.Struct):
    trip: Id
    route: list[Id]
    times: list[Instant]


class _SolutionJson(msgspec.Struct):
    """Another program's solution may say more than ours, or give only its trips."""

    trips: list[_SolvedTripJson]
    solver: str | None = None
    objective: Objective | None = None
    value: float | None = None
    optimal: bool | None = None
    bound: float | None = None


def read_instance(path: FilePath) -> Instance:
    source = Source(path)
    text = source.decode(source.read())
    if _ROWS.match(text):
        raise source.error(f"this looks like CSV or JSON Lines; {_INSTANCE_IS}")
    data = parse_document(source, text)
    if isinstance(data, dict) and "network" not in data:
        for field, kind in (("nodes", "network"), ("solver", "solution")):
            if field in data:
                raise source.error(f"this is a {kind}; {_INSTANCE_IS}")
    try:
        return Instance.from_json(data)
    except InputError as error:
        raise source.error(error) from None


def read_solution(path: FilePath) -> Solution:
    """The value is NaN if the file does not claim one for a named objective."""
    source = Source(path)
    data = read_document(source)
    try:
        json = convert(data, _SolutionJson)
        trips = [_solved_trip(trip, index) for index, trip in enumerate(json.trips)]
    except InputError as error:
        raise source.error(error) from None
    value = math.nan if json.value is None or json.objective is None else json.value
    return Solution(
        json.solver or "", json.objective or "late", value, bool(json.optimal), json.bound, trips
    )


def write_solution(path: FilePath, solution: Solution) -> None:
    with open_output(path) as file:
        file.write(encode_rows(msgspec.to_builtins(solution)))


def _solved_trip(json: _SolvedTripJson, index: int) -> SolvedTrip:
    times = [
        instant_ms(time, f"trips[{index}].times[{stop}]") / 1000
        for stop, time in enumerate(json.times)
    ]
    return SolvedTrip(str(json.trip), tuple(map(str, json.route)), times)
