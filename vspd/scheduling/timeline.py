"""The sorted reservations of one node."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator

from vspd.model.instance import PairSeparations
from vspd.model.state import Closure
from vspd.model.trip import Trip
from vspd.model.units import FOREVER
from vspd.scheduling.spans import LONG_WALK, FullSpans, SpansByKind

Clash = tuple[int, int]
"""What is in the way: the last arrival that passes before it, and the first that passes after."""


class Timeline:
    """Reservations in order of time, as three parallel lists.

    They never overlap, so `starts` and `ends` are both sorted. And since a separation is the
    largest of the node's and the two trips', a time that clears the nearest other trip on each
    side clears them all.

    Searches ignore the trip's own reservations. Pass `booked=True` if it may have some: they would
    make the memory of full spans untrue for it.
    """

    __slots__ = ("_full", "classes", "closures", "ends", "separation", "starts", "trips")

    def __init__(self, separation: int, classes: dict[tuple[str, str], int]) -> None:
        self.separation = separation
        self.classes = classes
        self.starts: list[int] = []
        self.ends: list[int] = []
        self.trips: list[Trip] = []
        self.closures: tuple[Closure, ...] = ()
        self._full = SpansByKind()

    def add(self, time: int, trip: Trip, stop: int) -> int:
        ends = self.ends
        dwell = trip.dwell[stop]
        end = time + dwell if dwell else time  # One int object serves as both, to save memory.
        index = bisect_right(self.starts, time)
        while index and ends[index - 1] > end:
            index -= 1
        self.starts.insert(index, time)
        ends.insert(index, end)
        self.trips.insert(index, trip)
        return index

    def remove(self, time: int, trip: Trip, stop: int) -> int:
        index = self._find(time, trip, stop)
        if self._full:
            self._full.freed(time - trip.separation, self.ends[index] + trip.separation)
        del self.starts[index], self.ends[index], self.trips[index]
        return index

    def between(self, start: int, end: int) -> Iterator[tuple[int, int, Trip]]:
        """(arrival, departure, trip) of the reservations that touch this period."""
        for index in range(bisect_left(self.ends, start), bisect_right(self.starts, end)):
            yield self.starts[index], self.ends[index], self.trips[index]

    def earliest(
        self, time: int, trip: Trip, stop: int, booked: bool = False, limit: int = FOREVER
    ) -> int:
        """The first free arrival from `time` on; `FOREVER` if a closure with no end is in the way.

        A result above `limit` says only that there is none up to then.
        """
        starts, trips = self.starts, self.trips
        index = bisect_right(starts, time)
        while index:
            index -= 1
            if trips[index] is not trip:
                break
        least = trip.separation if trip.separation > self.separation else self.separation
        dwell = trip.dwell[stop]
        give_up = index + LONG_WALK
        count = len(starts)
        while index < count:
            other = trips[index]
            if other is not trip:
                gap = other.separation if other.separation > least else least
                if time + dwell + gap <= starts[index]:
                    break
                if index >= give_up:
                    return self._search_on(time, trip, stop, booked, limit)
                if (clear := self.ends[index] + gap) > time:
                    time = clear
            index += 1
        return self._search_on(time, trip, stop, booked, limit) if self.closures else time

    def latest(
        self, time: int, trip: Trip, stop: int, booked: bool = False, limit: int = -FOREVER
    ) -> int:
        """The mirror of `earliest`."""
        since, steps = time, 0
        full: FullSpans | None = None
        while time >= limit:
            if clash := self.clash(time, trip, stop):
                time, steps = clash[0], steps + 1
                if steps >= LONG_WALK and (full := full or self._spans(trip, stop, booked)):
                    time = full.before(time)
                    full.add(time + 1, since + 1)
            elif self.closures and (clash := self.closed(time, trip, stop)):
                since = time = clash[0]
            else:
                break
        return time

    def clash(self, time: int, trip: Trip, stop: int) -> Clash | None:
        """Another trip that is too close to this arrival."""
        starts, trips = self.starts, self.trips
        least = trip.separation if trip.separation > self.separation else self.separation
        dwell = trip.dwell[stop]
        after = bisect_right(starts, time)
        before = after - 1
        while before >= 0 and trips[before] is trip:
            before -= 1
        count = len(starts)
        while after < count and trips[after] is trip:
            after += 1
        for index in (before, after):
            if 0 <= index < count:
                gap = trips[index].separation
                if gap < least:
                    gap = least
                if starts[index] - gap - dwell < time < self.ends[index] + gap:
                    return starts[index] - gap - dwell, self.ends[index] + gap
        return None

    def closed(self, time: int, trip: Trip, stop: int) -> Clash | None:
        for closure in self.closures:
            before, after = self.around(closure, trip, stop)
            if before < time < after:
                return before, after
        return None

    def around(self, closure: Closure, trip: Trip, stop: int) -> Clash:
        last = closure.start - trip.dwell[stop] - 1
        if closure.id is not None:
            return last, closure.until
        pair = closure.vehicle_class or "", trip.vehicle_class or ""
        gap = max(self.separation, closure.separation, trip.separation, self.classes.get(pair, 0))
        return last, closure.until + gap

    def _search_on(self, time: int, trip: Trip, stop: int, booked: bool, limit: int) -> int:
        since, steps = time, 0
        full: FullSpans | None = None
        while time <= limit and time < FOREVER:
            if clash := self.clash(time, trip, stop):
                time, steps = clash[1], steps + 1
                if steps >= 2 and (full := full or self._spans(trip, stop, booked)):
                    time = full.after(time)
                    full.add(since, time)
            elif self.closures and (clash := self.closed(time, trip, stop)):
                since = time = clash[1]
            else:
                break
        return time

    def _spans(self, trip: Trip, stop: int, booked: bool) -> FullSpans | None:
        if booked:
            return None
        dwell = trip.dwell[stop]
        reach = dwell + max(self.separation, trip.separation, *self.classes.values())
        return self._full[reach, (dwell, trip.separation, trip.vehicle_class)]

    def _find(self, time: int, trip: Trip, stop: int) -> int:
        index = self.trips.index(trip, bisect_left(self.starts, time))
        while self.ends[index] != time + trip.dwell[stop]:
            index = self.trips.index(trip, index + 1)
        return index


class PairwiseTimeline(Timeline):
    """For separations that depend on the pair: vehicle classes, or single pairs of stops.

    A trip beyond the nearest one may then be too close, so all within reach are looked at.
    """

    __slots__ = ("_pairs", "_reach", "_stops")

    def __init__(
        self, separation: int, classes: dict[tuple[str, str], int], pairs: PairSeparations
    ) -> None:
        super().__init__(separation, classes)
        self._pairs = pairs
        self._reach = max([separation, *classes.values(), *pairs.values()])
        self._stops: list[int] = []

    def add(self, time: int, trip: Trip, stop: int) -> int:
        index = super().add(time, trip, stop)
        self._stops.insert(index, stop)
        self._reach = max(self._reach, trip.separation)
        return index

    def remove(self, time: int, trip: Trip, stop: int) -> int:
        index = super().remove(time, trip, stop)
        del self._stops[index]
        return index

    def earliest(
        self, time: int, trip: Trip, stop: int, booked: bool = False, limit: int = FOREVER
    ) -> int:
        return self._search_on(time, trip, stop, booked, limit)

    def clash(self, time: int, trip: Trip, stop: int) -> Clash | None:
        reach, dwell = max(self._reach, trip.separation), trip.dwell[stop]
        first = bisect_right(self.ends, time - reach)
        for index in range(first, bisect_left(self.starts, time + dwell + reach)):
            other, other_stop = self.trips[index], self._stops[index]
            if other is not trip:
                before = self.starts[index] - dwell - self.gap(trip, stop, other, other_stop)
                after = self.ends[index] + self.gap(other, other_stop, trip, stop)
                if before < time < after:
                    return before, after
        return None

    def gap(self, leader: Trip, leader_stop: int, follower: Trip, follower_stop: int) -> int:
        special = self._pairs.get((leader.id, leader_stop, follower.id, follower_stop))
        if special is not None:
            return special
        by_class = self.classes.get((leader.vehicle_class or "", follower.vehicle_class or ""), 0)
        return max(self.separation, leader.separation, follower.separation, by_class)

    def _spans(self, trip: Trip, stop: int, booked: bool) -> FullSpans | None:
        return None if self._pairs else super()._spans(trip, stop, booked)

    def _find(self, time: int, trip: Trip, stop: int) -> int:
        index = super()._find(time, trip, stop)
        while self._stops[index] != stop:
            index = self.trips.index(trip, index + 1)
        return index
