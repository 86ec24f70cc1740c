"""The times of a table of trips, all put on one axis."""

import re
from datetime import UTC, date
from functools import partial

from vspd.formats.hints import TrafficHints
from vspd.formats.moments import DateOrder, Moment, order_shown, parse_moment, unix_time
from vspd.formats.quantities import is_number
from vspd.formats.table import Row, Table
from vspd.model.errors import InputError, quote

TIME_COLUMNS = ("at", "earliest", "deadline", "hard_deadline", "until")

_HOUR = 3600
_DAY = 24 * _HOUR
_UNIX_FROM = 1e8
"""Smaller numbers count from an origin of the file's own."""
_SPREADSHEET_DAYS = (36526, 73050)
"""The years 2000 to 2099, as a spreadsheet counts days."""
_ROUNDED = re.compile(r"\d[.,]?(\d*)E\+(\d\d)")
_CLOCK_WITHOUT_COLON = re.compile(r"([01]\d|2[0-3])[.,]?[0-5]\d([0-5]\d)?")

_COUNT, _UNIX, _ZONED = "a number of seconds", "Unix time", "a time with an offset"
_LOCAL, _CLOCK = "a time without an offset", "a clock time without a date"
_AXES = {_COUNT: 0, _UNIX: 1, _ZONED: 1, _LOCAL: 2, _CLOCK: 3}


class TimeColumns:
    def __init__(self, table: Table, hints: TrafficHints) -> None:
        self._table = table
        self._hints = hints
        self._order = hints.date_order or self._order_shown()
        self._kinds: dict[str, int] = {}
        """The first line with each kind of time."""
        self._previous: float | None = None
        self._numbers: list[list[float]] = []
        """By row, the times that were written as numbers."""
        self._number_texts: set[str] = set()
        self._overnight: list[int] = []
        self._due_before_start: list[int] = []

    @property
    def from_own_origin(self) -> bool:
        return set(self._kinds) <= {_COUNT}

    def read(self, row: Row) -> dict[str, float]:
        """The row's times, in seconds. Call it for each row in turn."""
        day = self._table.read(row, "date", self._parse_day) or self._hints.day
        times: dict[str, float] = {}
        clocks: list[float] = []
        self._numbers.append([])
        for name in TIME_COLUMNS:
            value = self._table.read(row, name, partial(self._time, row, name, day, clocks))
            if value is not None:
                times[name] = value
        starts = [times[name] for name in ("at", "earliest") if name in times]
        ends = [times[name] for name in ("deadline", "hard_deadline") if name in times]
        if starts and ends and min(ends) < max(starts):
            self._due_before_start.append(row.line)
        if clocks and day is None:
            if self._previous is not None and self._previous - clocks[0] > 18 * _HOUR:
                raise self._table.source.error(
                    "the clock goes back by most of a day: is this the next day? If so, add a date "
                    "column or count on, as in 24:05; if not, give the day with --date",
                    row.line,
                )
            self._previous = clocks[0]
        return times

    def warn_of_assumptions(self) -> None:
        warn = self._table.source.warn
        if _LOCAL in self._kinds:
            warn("times without an offset are taken as UTC; see --timezone", self._kinds[_LOCAL])
        if self._overnight:
            warn(
                "a clock time far before an earlier column's is taken as on the next day",
                self._overnight[0],
            )
        if self._look_like_days():
            warn(
                "the times are read as seconds, but look like a spreadsheet's count of days; "
                "if so, format them as dates or times and save again",
                self._kinds[_COUNT],
            )
        if self._look_like_clocks():
            warn(
                "the times are read as seconds, but look like clock times; "
                "if so, write them with a colon, as in 08:30",
                self._kinds[_COUNT],
            )
        if self._due_before_start:
            warn(
                "a deadline is a point in time, not a duration, and this one is before its trip "
                f"can start ({len(self._due_before_start):,} in all)",
                self._due_before_start[0],
            )

    def _look_like_clocks(self) -> bool:
        """Like 0830 or 08.30. A count of seconds seldom has a leading zero."""
        texts = self._number_texts
        return any(text[0] == "0" for text in texts) and all(
            map(_CLOCK_WITHOUT_COLON.fullmatch, texts)
        )

    def _look_like_days(self) -> bool:
        """In the range of dates or of times of day, and too close together to be seconds."""
        values = {value for row in self._numbers for value in row}
        if len(values) < 2:
            return False
        low, high = min(values), max(values)
        if not (0 < low < high < 1 or _SPREADSHEET_DAYS[0] < low < high < _SPREADSHEET_DAYS[1]):
            return False
        return high - low < 1 or 0 < max(max(row) - min(row) for row in self._numbers if row) < 1

    def _order_shown(self) -> DateOrder | None:
        cells = (
            row.cells.get(name, "") for row in self._table.rows for name in (*TIME_COLUMNS, "date")
        )
        return next(filter(None, map(order_shown, cells)), None)

    def _parse_day(self, text: str) -> date:
        moment = parse_moment(text, self._order)
        if moment.day is None or moment.seconds:
            raise InputError(f"{quote(text)} is not a date without a time")
        return moment.day

    def _time(self, row: Row, name: str, day: date | None, clocks: list[float], text: str) -> float:
        if is_number(text):
            value = self._number(name, text)
            kind = _COUNT if value < _UNIX_FROM else _UNIX
        else:
            moment = parse_moment(text, self._order)
            if moment.day is None:
                seconds = moment.seconds
                if clocks and clocks[-1] - seconds > 12 * _HOUR:
                    seconds += _DAY
                    self._overnight.append(row.line)
                clocks.append(seconds)
                moment = Moment(day, seconds, moment.zone)
            value, kind = self._place(moment)
        self._refuse_mixing(kind, text)
        self._kinds.setdefault(kind, row.line)
        return value

    def _number(self, name: str, text: str) -> float:
        rounded = _ROUNDED.fullmatch(text)
        if rounded and len(rounded[1]) < int(rounded[2]):
            raise InputError(
                f"{quote(text)} was rounded by a spreadsheet; format the column to show all digits"
            )
        if text.startswith("+"):
            raise InputError(
                f"{quote(text)} could be a time or a duration; write the time itself, without +"
            )
        self._number_texts.add(text)
        value = self._table.parse_number(name, text)
        self._numbers[-1].append(value)
        return value

    def _place(self, moment: Moment) -> tuple[float, str]:
        zone = moment.zone or self._hints.zone
        if moment.day is not None:
            return unix_time(moment.day, moment.seconds, zone or UTC), _ZONED if zone else _LOCAL
        if zone is not None:
            raise InputError("a clock time in a time zone needs a date column, or --date")
        return moment.seconds, _CLOCK

    def _refuse_mixing(self, kind: str, text: str) -> None:
        for other, line in self._kinds.items():
            pair = {kind, other}
            if _AXES[kind] != _AXES[other] and pair != {_COUNT, _UNIX}:
                fix = "give the zone with --timezone"
                if _COUNT in pair:
                    fix = "write all the times in one way"
                elif _CLOCK in pair:
                    fix = "give the day with --date"
                raise InputError(f"{quote(text)} is {kind}, but line {line} has {other}; {fix}")
