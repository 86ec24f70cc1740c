"""`vspd import`: a network from another program's file, with a report of what was done."""

import argparse
import sys

from vspd.cli.sources import add_network_flags, network_hints
from vspd.formats.importers.draft import plural
from vspd.formats.importers.reach import describe_reach, keep_main_part
from vspd.formats.network import import_network, write_network
from vspd.formats.output import refuse_overwriting
from vspd.formats.source import Source
from vspd.model.network import Network


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source", metavar="SOURCE", help="GraphML, GeoJSON or a CSV link list; - is standard input"
    )
    parser.add_argument(
        "--out", required=True, metavar="NETWORK", help="the file to write; - is standard output"
    )
    parser.add_argument(
        "--main-part",
        action="store_true",
        help="keep only the largest part in which every node can be reached from every other",
    )
    add_network_flags(parser)


def run(args: argparse.Namespace) -> int:
    refuse_overwriting(args.out, args.source)
    source = Source(args.source)
    imported = import_network(source, args.separation, args.speed, network_hints(args))
    network = imported.network
    details = [*imported.notes, *imported.cautions, *describe_reach(network)]
    if args.main_part:
        network = keep_main_part(network)
        if outside := len(imported.network.nodes) - len(network.nodes):
            details.append(f"dropped the {plural(outside, 'node')} outside the main part")
    write_network(args.out, network)
    lines = [f"Read {source.name}: {imported.found}", *(f"  {line}" for line in details)]
    lines.append(f"Wrote {'standard output' if args.out == '-' else args.out}: {_size(network)}")
    if network.speed is None and any(link.min_ms is None for link in network.links.values()):
        lines.append("  it has no speed, so every trip must give its max_speed; see --speed")
    print("\n".join(lines), file=sys.stderr if args.out in ("-", "/dev/stdout") else sys.stdout)
    return 0


def _size(network: Network) -> str:
    links = network.document.links or ()
    size = f"{plural(len(network.nodes), 'node')}, {plural(len(links), 'link')}"
    size += f" ({sum(bool(link.two_way) for link in links):,} two-way)"
    metres = sum(link.length or 0 for link in links)
    return f"{size}, {metres / 1000:,.2f} km" if metres else size
