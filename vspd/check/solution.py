"""Verify an offline solution against its instance."""

import math
from collections.abc import Callable

from msgspec.structs import replace

from vspd.check.bounds import bounds_on, route_fault
from vspd.check.flight import Flight, trip_name
from vspd.check.occupancy import Occupancy
from vspd.check.violation import Findings, Violation
from vspd.model.errors import quote
from vspd.model.instance import Instance, Objective, Solution, SolvedTrip
from vspd.model.network import Network
from vspd.model.trip import TripSpec
from vspd.model.units import FOREVER, MAX_SECONDS, to_ms


def _lateness(flight: Flight) -> float:
    return (flight.ends_at - flight.spec.deadline) / 1000


_OBJECTIVES: dict[Objective, Callable[[list[Flight]], float]] = {
    "late": lambda flights: sum(_lateness(f) > 0 for f in flights),
    "weighted-late": lambda flights: sum(f.spec.weight for f in flights if _lateness(f) > 0),
    "tardiness": lambda flights: sum(max(_lateness(f), 0) for f in flights),
    "max-lateness": lambda flights: max(
        (_lateness(f) for f in flights if f.spec.deadline < FOREVER), default=0
    ),
    "makespan": lambda flights: max((f.ends_at for f in flights), default=0) / 1000,
    "completion": lambda flights: sum(f.ends_at for f in flights) / 1000,
    "weighted-completion": lambda flights: sum(f.spec.weight * f.ends_at for f in flights) / 1000,
}


def check_solution(instance: Instance, solution: Solution) -> list[Violation]:
    found = Findings()
    specs = {spec.id: spec for spec in instance.specs}
    unsolved = dict(specs)
    occupancy = Occupancy(instance.network, instance.separations)
    flights = []
    for solved in solution.trips:
        spec = unsolved.pop(solved.trip, None)
        if spec is None:
            fault = "is listed twice" if solved.trip in specs else "is not in the instance"
            found.add("trips", f"{trip_name(None, solved.trip)} {fault}")
        elif flight := _flight(instance.network, spec, solved, found):
            flights.append(flight)
            for kind, message in (*flight.faults(), *occupancy.book(flight, 0)):
                found.add(kind, message)
    for trip in unsolved:
        found.add("trips", f"{trip_name(None, trip)} has no schedule")
    if len(flights) == len(specs) and not math.isnan(solution.value):
        _check_value(solution, _OBJECTIVES[solution.objective](flights), found)
    return list(found)


def _flight(network: Network, spec: TripSpec, solved: SolvedTrip, found: Findings) -> Flight | None:
    name = trip_name(None, spec.id)
    if fault := route_fault(network, spec, solved.route):
        found.add("route", f"{name} {fault}")
    elif len(solved.times) != len(solved.route):
        found.add("format", f"{name} has {len(solved.times)} times for {len(solved.route)} stops")
    elif not all(abs(time) < MAX_SECONDS for time in solved.times):
        found.add("format", f"{name} has a time that is out of range: {quote(solved.times)}")
    else:
        spec = replace(spec, earliest=spec.earliest or 0)
        flight = Flight(None, spec, solved.route, bounds_on(network, spec, solved.route))
        flight.times = [to_ms(time) for time in solved.times]
        return flight
    return None


def _check_value(solution: Solution, actual: float, found: Findings) -> None:
    def same(stated: float) -> bool:
        return math.isclose(stated, actual, rel_tol=1e-12, abs_tol=0.00075)

    truth = f"the times give {quote(round(actual, 6))} for {solution.objective}"
    if not same(solution.value):
        found.add("value", f"the stated value is {quote(solution.value)}, but {truth}")
    elif solution.bound is not None and not same(solution.bound):
        if solution.bound > actual:
            found.add("value", f"the stated lower bound is {quote(solution.bound)}, but {truth}")
        elif solution.optimal:
            found.add("value", f"called optimal with a bound of {quote(solution.bound)}; {truth}")
