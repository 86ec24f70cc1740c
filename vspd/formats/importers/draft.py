"""A network as a file gives it: perhaps with lengths missing, and with links that must go."""

import math
import re
from collections.abc import Callable, Iterable, Mapping

import msgspec

from vspd.formats.quantities import parse_flag
from vspd.model.errors import InputError, quote

Point = tuple[float, float]

LINK_NUMBERS = ("length", "min_time", "max_time", "capacity")

_WKT = re.compile(
    r"(?:SRID=\d+;)?(?:MULTI)?LINESTRING\s*+Z?M?\s*+\(\s*+\(?([^()]*)\)[\s)]*", re.IGNORECASE
)
_BACKWARD = {"-1", "reverse"}
_TAKING_TURNS = {"alternating", "reversible"}


class DraftNode(msgspec.Struct):
    place: str
    """Where in the file, such as `line 7`."""
    position: Point | None = None
    separation: float | None = None


class DraftLink(msgspec.Struct):
    place: str
    source: str
    target: str
    path: list[Point] | None = None
    length: float | None = None
    min_time: float | None = None
    max_time: float | None = None
    capacity: int | None = None
    two_way: bool | None = None
    single_lane: bool = False


class Draft(msgspec.Struct):
    format: str
    found: str = ""
    """What the file holds, in its format's words."""
    nodes: dict[str, DraftNode] = {}
    links: list[DraftLink] = []
    coordinates: str | None = None
    """As the file or its format declares them."""
    two_way: bool = False
    """For links that do not say."""
    separation: float | None = None
    speed: float | None = None
    notes: list[str] = []
    """Routine facts, for the import's report."""
    cautions: list[str] = []
    """What was changed or assumed. Shown by every command that reads the file."""


def set_numbers(link: DraftLink, number: Callable[[str], float | None]) -> None:
    values = {name: number(name) for name in LINK_NUMBERS}
    for name, value in values.items():
        check_range(name, value)
    link.length, link.min_time, link.max_time, capacity = values.values()
    if capacity is not None:
        if capacity < 1 or capacity % 1:
            raise InputError(f"capacity: expected a whole number above 0, got {quote(capacity)}")
        link.capacity = int(capacity)
    if link.min_time is not None and link.max_time is not None and link.min_time > link.max_time:
        raise InputError(
            f"max_time: {quote(link.max_time)} is below min_time {quote(link.min_time)}"
        )


def check_range(name: str, value: float | None) -> float | None:
    if value is not None and not 0 <= value <= 1e9:
        raise InputError(f"{name}: {quote(value)} is {'negative' if value < 0 else 'too large'}")
    return value


def direction_codes(one_way_values: Iterable[str]) -> dict[str, str]:
    """What letters mean in this file's `oneway`: in Geofabrik's, F is forward, not false."""
    letters = {text.lower() for text in one_way_values} & {"f", "t", "b"}
    return {"f": "yes", "t": "reverse", "b": "no"} if "b" in letters else {}


def set_direction(link: DraftLink, texts: Mapping[str, str], codes: Mapping[str, str]) -> bool:
    """From `two_way`, `oneway` and `single_lane`. True if the link runs against its order."""
    link.single_lane = bool(_flag(texts, "single_lane"))
    link.two_way = _flag(texts, "two_way")
    backward = False
    if one_way := texts.get("oneway", "").lower():
        one_way = codes.get(one_way, one_way)
        if one_way in ("f", "t"):
            raise InputError(
                f"oneway: {quote(texts['oneway'])} could be true or false, or a direction; "
                "write yes, no or -1"
            )
        backward = one_way in _BACKWARD
        link.single_lane |= one_way in _TAKING_TURNS
        two_way = one_way in _TAKING_TURNS or not (backward or _flag({"oneway": one_way}, "oneway"))
        if link.two_way not in (None, two_way):
            raise InputError("oneway and two_way contradict each other")
        link.two_way = two_way
    if link.single_lane:
        if link.two_way is False:
            raise InputError("single_lane: only a two-way link can be a single lane")
        link.two_way = True
    return backward


def parse_wkt(text: str) -> list[Point]:
    line = _WKT.fullmatch(text)
    try:
        pairs = [vertex.split()[:2] for vertex in line[1].split(",")] if line else []
        path = [check_point(float(x), float(y)) for x, y in pairs]
    except ValueError:
        path = []
    if len(path) < 2:
        raise InputError(f"expected one LINESTRING in WKT, got {quote(text)}")
    return path


def check_point(x: float, y: float) -> Point:
    if not (abs(x) <= 1e9 and abs(y) <= 1e9 and math.isfinite(x + y)):
        raise InputError(f"{quote([x, y])} is not a position")
    return float(x), float(y)


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def examples(items: Iterable[str], most: int = 3) -> str:
    shown = list(dict.fromkeys(items))
    return ", ".join(shown[:most]) + (", ..." if shown[most:] else "")


def _flag(texts: Mapping[str, str], name: str) -> bool | None:
    try:
        return parse_flag(texts[name]) if texts.get(name) else None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
