"""`vspd request`: one trip from the shell."""

import argparse
import json
import secrets
from typing import Any

from vspd.cli import flags
from vspd.cli.asking import TIMES, add_asking, clock, converse, instant, print_json
from vspd.cli.connection import given_broker
from vspd.client import Schedule, Trip, Vehicle
from vspd.model.errors import InputError, printable, quote
from vspd.model.settings import CLEARANCES

_FIELDS = (
    *("origin", "destination", "earliest", "deadline", "hard_deadline", "weight", "max_speed"),
    *("min_speed", "dwell", "separation", "clearance", "vehicle_class", "meta"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("route", nargs="*", metavar="NODE", help="every stop of the route")
    trip = parser.add_argument_group("trip", TIMES)
    add = trip.add_argument
    add("--from", "--origin", dest="origin", metavar="NODE", help="with --to, in place of a route")
    add("--to", "--destination", dest="destination", metavar="NODE", help="vspd picks the route")
    add("--vehicle", metavar="ID", help="who asks (default: the user name, or else shell)")
    add("--trip", metavar="ID", help="the trip's id (default: a new one)")
    add("--earliest", type=instant, metavar="TIME", help="for the first stop (default: now)")
    add("--deadline", type=instant, metavar="TIME", help="after this the trip is late")
    add("--hard-deadline", type=instant, metavar="TIME", help="refuse it rather than end later")
    add("--weight", type=float, metavar="W", help="its importance (default: 1)")
    add("--max-speed", type=float, metavar="M/S", help="(default: the network's)")
    add("--min-speed", type=float, metavar="M/S", help="for a vehicle that cannot hover")
    add("--dwell", type=_durations, metavar="S,S,...", help="seconds on each stop of the route")
    add("--separation", type=flags.seconds, metavar="SECONDS", help="needed at every node")
    add("--clearance", choices=CLEARANCES, help="(default: the daemon's)")
    add("--class", dest="vehicle_class", metavar="CLASS", help="one of the network's classes")
    add("--meta", type=_object, metavar="JSON", help="an object that replies echo")
    parser.add_argument(
        "--follow", action="store_true", help="print clearances as they come, to the trip's end"
    )
    add_asking(parser)


def run(args: argparse.Namespace) -> int:
    ends = [end for end in (args.origin, args.destination) if end is not None]
    if len(ends) != (0 if args.route else 2):
        raise InputError("give either a route, as in: A B C; or its ends, as in: --from A --to C")
    return converse(_request(args), args.json)


async def _request(args: argparse.Namespace) -> None:
    broker = given_broker(args)
    name = args.vehicle or broker.username or "shell"
    async with Vehicle(name, broker, name=args.name, timeout=args.timeout) as vehicle:
        trip = await vehicle.request(
            args.trip or secrets.token_hex(4),
            route=args.route or None,
            **{field: getattr(args, field) for field in _FIELDS},
        )
        if args.json:
            async for schedule in trip.revisions():
                print_json(schedule)
                if not args.follow:
                    break
            return
        print(timetable(trip.schedule), flush=True)
        if args.follow:
            await _follow(trip)
        elif trip.schedule.firm < len(trip.schedule.times):
            print("Estimates may not be flown. With --follow you see them become firm.")


def timetable(schedule: Schedule) -> str:
    rows = [("stop", "node", "arrives", "after", "")]
    for stop, (node, due) in enumerate(zip(schedule.route, schedule.times, strict=True)):
        state = "firm" if stop < schedule.firm else "estimate"
        rows.append(
            (str(stop), printable(node), clock(due), f"{due - schedule.times[0]:.1f} s", state)
        )
    _, nodes, times, spans, _ = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = [
        f"Trip {printable(schedule.trip)} of {printable(schedule.vehicle)}: {_verdict(schedule)}"
    ]
    for number, node, arrives, after, state in rows:
        line = f"{number:>4}  {node:<{nodes}}  {arrives:<{times}}  {after:>{spans}}  {state}"
        lines.append(line.rstrip())
    return "\n".join(lines)


def _verdict(schedule: Schedule) -> str:
    notes = ["late" if schedule.late else "on time"]
    if schedule.waiting:
        notes.append("waiting for a closure to end")
    if schedule.broken:
        notes.append(f"cannot keep to: {', '.join(schedule.broken)}")
    return "; ".join(notes)


async def _follow(trip: Trip) -> None:
    print()
    async for clearance in trip.clearances():
        place = f"stop {clearance.stop}, {printable(clearance.node)}"
        cause = f" ({trip.schedule.cause})" if trip.schedule.cause else ""
        if clearance.time is None:
            print(f"hold short of {place}{cause}", flush=True)
        else:
            print(f"cleared for {place}, at {clock(clearance.time)}{cause}", flush=True)
    print(f"Arrived: {_verdict(trip.schedule)}")


def _durations(text: str) -> list[float]:
    return [flags.seconds(part) for part in text.split(",")]


def _object(text: str) -> dict[str, Any]:
    try:
        value = json.loads(text)
    except (ValueError, RecursionError):
        value = None
    if not isinstance(value, dict):
        raise argparse.ArgumentTypeError(f"expected a JSON object, got {quote(text)}")
    return value
