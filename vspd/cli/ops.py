"""`vspd ops`: an operator's messages from the shell."""

import argparse
import secrets

from vspd.cli.asking import TIMES, add_asking, clock, converse, instant, print_json
from vspd.cli.connection import given_broker
from vspd.client import Cancelled, Closed, Opened, Operator
from vspd.model.errors import printable
from vspd.model.replies import TripName


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)

    close = actions.add_parser(
        "close", help="close a node or a link", epilog=TIMES, allow_abbrev=False
    )
    place = close.add_mutually_exclusive_group(required=True)
    place.add_argument("--node", help="the node to close")
    place.add_argument("--link", nargs=2, metavar=("FROM", "TO"), help="one direction of a link")
    close.add_argument("--id", help="a name for the closure (default: a new one)")
    close.add_argument("--from", dest="start", type=instant, metavar="TIME", help="(default: now)")
    close.add_argument("--until", type=instant, metavar="TIME", help="(default: until opened)")

    open_ = actions.add_parser("open", help="end a closure", allow_abbrev=False)
    open_.add_argument("id", metavar="ID")

    cancel = actions.add_parser("cancel", help="cancel a vehicle's trip", allow_abbrev=False)
    cancel.add_argument("vehicle", metavar="VEHICLE")
    cancel.add_argument("trip", metavar="TRIP")

    for action in (close, open_, cancel):
        add_asking(action)


def run(args: argparse.Namespace) -> int:
    return converse(_act(args), args.json)


async def _act(args: argparse.Namespace) -> None:
    reply: Closed | Opened | Cancelled
    async with Operator(given_broker(args), name=args.name, timeout=args.timeout) as operator:
        if args.action == "close":
            reply = await operator.close(
                args.id or secrets.token_hex(4),
                node=args.node,
                link=args.link,
                start=args.start,
                until=args.until,
            )
        elif args.action == "open":
            reply = await operator.open(args.id)
        else:
            reply = await operator.cancel(args.vehicle, args.trip)
    if args.json:
        print_json(reply)
    else:
        print("\n".join(map(printable, describe(reply))))


def describe(reply: Closed | Opened | Cancelled) -> list[str]:
    if isinstance(reply, Cancelled):
        return [f"Cancelled trip {reply.trip} of {reply.vehicle}."]
    if isinstance(reply, Opened):
        # The daemon answers alike whether or not there was one, so that resending is safe.
        return [f"There is no closure {reply.id} now.", *_trips("Revised", reply.revised)]
    place = "the link from {} to {}".format(*reply.link) if reply.link else f"node {reply.node}"
    end = "it is opened" if reply.until is None else clock(reply.until)
    return [
        f"Closure {reply.id}: {place} is closed from {clock(reply.start)} until {end}.",
        *_trips("Revised", reply.revised),
        *_trips("NOT KEPT OUT, and there all the same", reply.not_kept_out),
    ]


def _trips(title: str, trips: list[TripName]) -> list[str]:
    lines = [f"  trip {name.trip} of {name.vehicle}" for name in trips]
    return [f"{title}:", *lines] if lines else []
