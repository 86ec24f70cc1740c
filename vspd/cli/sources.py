"""The NETWORK and TRAFFIC arguments, and the flags that say how to read them."""

import argparse
import math

from vspd.cli.flags import seconds
from vspd.formats.network import read_network
from vspd.formats.source import print_warning
from vspd.formats.traffic import read_traffic
from vspd.model.errors import quote
from vspd.model.network import Network
from vspd.model.traffic import Event


def add_network(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("network", metavar="NETWORK", help="JSON, GraphML, GeoJSON or CSV")
    add_network_flags(parser)


def add_network_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the network")
    group.add_argument(
        "--separation",
        type=seconds,
        metavar="SECONDS",
        help="at nodes that give none; needed unless the file has it",
    )
    group.add_argument(
        "--speed", type=_speed, metavar="M/S", help="top speed of trips that give no max_speed"
    )


def load_network(args: argparse.Namespace) -> Network:
    return read_network(args.network, separation=args.separation, speed=args.speed)


def add_traffic(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "traffic",
        metavar="TRAFFIC",
        help="JSON Lines, CSV or mosquitto_sub output, gzipped or not; - is standard input",
    )
    add_traffic_flags(parser)


def add_traffic_flags(parser: argparse.ArgumentParser) -> None:
    pass


def load_traffic(args: argparse.Namespace) -> list[Event]:
    traffic = read_traffic(args.traffic)
    for warning in traffic.warnings:
        print_warning(warning)
    return traffic.events


def _speed(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 1e-3 <= value <= 1e9:
        raise argparse.ArgumentTypeError(f"expected metres a second, above 0, got {quote(text)}")
    return value
