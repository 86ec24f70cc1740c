"""Dates and clock times as people write them."""

import re
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from typing import Literal

import msgspec

from vspd.model.errors import InputError, quote

DateOrder = Literal["dmy", "mdy"]

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_YEAR = r"(?P<year>\d{4}|\d\d)"
_DATES = [
    re.compile(form + r"(?![\d:])", re.ASCII | re.IGNORECASE)
    for form in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        rf"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?{_YEAR}",
        rf"(?P<first>\d\d?)[-/](?P<second>\d\d?)[-/]{_YEAR}",
        rf"(?P<day>\d\d?)\.?[- ](?P<name>[a-z]{{3,9}})\.?[- ]{_YEAR}",
        rf"(?P<name>[a-z]{{3,9}})\.? (?P<day>\d\d?),? {_YEAR}",
    )
]
_CLOCK = re.compile(
    r"(?P<hour>\d{1,3}):(?P<minute>[0-5]\d)(:(?P<second>[0-5]\d([.,]\d+)?))?"
    r" ?((?P<half>[ap])\.?m\.?)?"
    r" ?(?P<utc>Z|UTC|GMT)?((?P<sign>[-+])(?P<hours>[01]\d)(:?(?P<minutes>[0-5]\d))?)?",
    re.ASCII | re.IGNORECASE,
)


class Moment(msgspec.Struct, frozen=True):
    """As much of a point in time as the text gives."""

    day: date | None
    seconds: float
    """On the clock, since midnight. A timetable may count on past 24:00."""
    zone: tzinfo | None


def order_shown(text: str) -> DateOrder | None:
    """The order of a date like 21/12/2030, which can be read in only one way."""
    parts = _DATES[2].match(text)
    if not parts or (int(parts["first"]) > 12) == (int(parts["second"]) > 12):
        return None
    return "dmy" if int(parts["first"]) > 12 else "mdy"


def parse_moment(text: str, order: DateOrder | None = None) -> Moment:
    day, rest = None, " ".join(text.split())
    for form in _DATES:
        if parts := form.match(rest):
            day, rest = _date(parts, order, text), rest[parts.end() :].lstrip("Tt, ")
            if not rest:
                return Moment(day, 0, None)
            break
    clock = _CLOCK.fullmatch(rest)
    if not clock or (clock["half"] and not 1 <= int(clock["hour"]) <= 12):
        raise InputError(
            f"{quote(text)} is not a time; write seconds, 2030-01-31T12:00:00Z or 12:00:00"
        )
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] in "pP" else 0)
    second = float((clock["second"] or "0").replace(",", "."))
    zone = None
    if clock["utc"] or clock["sign"]:
        offset = timedelta(hours=int(clock["hours"] or 0), minutes=int(clock["minutes"] or 0))
        zone = timezone(-offset if clock["sign"] == "-" else offset)
    return Moment(day, hour * 3600 + int(clock["minute"]) * 60 + second, zone)


def unix_time(day: date, seconds: float, zone: tzinfo) -> float:
    try:
        local = datetime.combine(day, time(), zone) + timedelta(seconds=seconds)
        first, second = local.timestamp(), local.replace(fold=1).timestamp()
    except (OverflowError, ValueError):
        raise InputError(f"{day} is out of range") from None
    if first != second:
        how = "happens twice" if first < second else "does not exist"
        raise InputError(
            f"{local:%Y-%m-%d %H:%M} {how} in {zone}, as the clocks change; "
            "write its offset, such as +01:00"
        )
    return first


def _date(parts: re.Match[str], order: DateOrder | None, text: str) -> date:
    fields = parts.groupdict()
    year = int(fields["year"]) + (2000 if len(fields["year"]) == 2 else 0)
    if "first" in fields:
        day, month = int(fields["first"]), int(fields["second"])
        if order is None and day != month and max(day, month) <= 12:
            raise InputError(
                f"{quote(text)} could have the day or the month first; "
                "say which with --date-order dmy or --date-order mdy"
            )
        if (order or order_shown(parts[0])) == "mdy":
            day, month = month, day
    elif "name" in fields:
        named = (n for n, name in enumerate(_MONTHS, 1) if name.startswith(fields["name"].lower()))
        day, month = int(fields["day"]), next(named, 0)
    else:
        day, month = int(fields["day"]), int(fields["month"])
    try:
        return date(year, month, day)
    except ValueError:
        raise InputError(f"{quote(text)} is not a date") from None
