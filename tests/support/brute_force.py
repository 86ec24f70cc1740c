"""The best values of a tiny instance, by trying every time. It shares no code with the solvers."""

from functools import cache
from itertools import combinations, pairwise, product

from vspd.model.instance import Instance
from vspd.model.units import FOREVER

_OPEN_ENDED_UNITS = 30


def best_values(document, unit):
    """By objective, in seconds or counts; None if no schedule is valid."""
    instance = Instance.from_json(document)
    specs = instance.specs
    options = [_timetables(instance.network, spec, unit) for spec in specs]
    outcomes = set()

    @cache
    def apart(number, times, other, other_times):
        flights = (specs[number], times), (specs[other], other_times)
        return _apart(instance, *flights) and _lanes_hold(instance.network, flights)

    def extend(chosen):
        number = len(chosen)
        for times in options[number]:
            if all(apart(number, times, *other) for other in enumerate(chosen)):
                flights = list(zip(specs, [*chosen, times], strict=False))
                if len(flights) < len(specs):
                    extend([*chosen, times])
                elif _lanes_hold(instance.network, flights):
                    outcomes.add(tuple(times[-1] + spec.dwell[-1] for spec, times in flights))
                    return  # The last trip's other options end no earlier.

    extend([])
    values = [_values(list(zip(specs, ends, strict=True))) for ends in outcomes]
    return {name: min(row[name] for row in values) for name in values[0]} if values else None


def _values(ends):
    lateness = [(end - spec.deadline) / 1000 for spec, end in ends if spec.deadline < FOREVER]
    return {
        "late": sum(over > 0 for over in lateness),
        "weighted-late": sum(spec.weight for spec, end in ends if end > spec.deadline),
        "tardiness": sum(over for over in lateness if over > 0),
        "max-lateness": max(lateness, default=0),
        "makespan": max(end for _, end in ends) / 1000,
        "completion": sum(end for _, end in ends) / 1000,
        "weighted-completion": sum(spec.weight * end for spec, end in ends) / 1000,
    }


def _timetables(network, spec, unit):
    flights = [network.links[ends].min_ms for ends in pairwise(spec.route)]
    soonest = spec.earliest + sum(flights) + sum(spec.dwell)
    last = min(spec.hard_deadline, soonest + _OPEN_ENDED_UNITS * unit) - spec.dwell[-1]
    tables = [(time,) for time in range(spec.earliest, last + 1, unit)]
    for index, least in enumerate(flights):
        most = spec.max_times[index] if spec.max_times else FOREVER
        dwell = spec.dwell[index]
        tables = [
            (*times, time)
            for times in tables
            for time in range(
                times[-1] + dwell + least, min(last, times[-1] + dwell + most) + 1, unit
            )
        ]
    return sorted(tables, key=lambda times: times[-1])


def _apart(instance, one, other):
    def gap(leader, i, follower, j):
        classes = leader.vehicle_class, follower.vehicle_class
        usual = max(
            instance.network.nodes[leader.route[i]].separation_ms,
            instance.network.class_separations.get(classes, 0),
            leader.separation,
            follower.separation,
        )
        return instance.separations.get((leader.id, i, follower.id, j), usual)

    (a, a_times), (b, b_times) = one, other
    return all(
        a_times[i] + a.dwell[i] + gap(a, i, b, j) <= b_times[j]
        or b_times[j] + b.dwell[j] + gap(b, j, a, i) <= a_times[i]
        for i, j in product(range(len(a_times)), range(len(b_times)))
        if a.route[i] == b.route[j]
    )


def _lanes_hold(network, flights):
    passages = [
        (spec.id, ends, times[i] + spec.dwell[i], max(times[i + 1], times[i] + spec.dwell[i] + 1))
        for spec, times in flights
        for i, ends in enumerate(pairwise(spec.route))
        if network.links[ends].narrow
    ]
    for (a, ends, a_in, a_out), (b, other_ends, b_in, b_out) in combinations(passages, 2):
        opposed = a != b and ends == other_ends[::-1] and network.links[ends].single_lane
        if opposed and a_in < b_out and b_in < a_out:
            return False
    return all(
        len({trip for trip, lane, start, end in passages if lane == ends and start <= time < end})
        <= (network.links[ends].capacity or len(flights))
        for _, ends, time, _ in passages
    )
