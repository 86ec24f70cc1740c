"""Which nodes of a network can be flown to from which."""

import msgspec
import networkx as nx

from vspd.formats.importers.draft import examples, plural
from vspd.model.errors import quote
from vspd.model.network import Network


def describe_reach(network: Network) -> list[str]:
    graph, main = _main_part(network)
    if len(main) == len(network.nodes):
        return ["every node can be reached from every other"]
    anchor = next(iter(main))
    below, above = nx.descendants(graph, anchor) - main, nx.ancestors(graph, anchor) - main
    groups = {
        "cannot be reached from it": above,
        "can be reached, but with no way back": below,
        "cannot be reached from it, nor reach it": set(network.nodes) - main - above - below,
    }
    lines = [
        f"the main part, where every node can be reached from every other, has {len(main):,} "
        f"of the {plural(len(network.nodes), 'node')}"
    ]
    for why, nodes in groups.items():
        if nodes:
            names = examples((quote(name) for name in network.nodes if name in nodes), 10)
            lines.append(f"{plural(len(nodes), 'node')} {why}: {names}")
    return lines


def keep_main_part(network: Network) -> Network:
    _, main = _main_part(network)
    document = network.document
    nodes = [node for node in document.nodes if str(node.id) in main]
    links = [link for link in document.links or () if {str(link.source), str(link.target)} <= main]
    return Network(msgspec.structs.replace(document, nodes=nodes, links=links))


def _main_part(network: Network) -> "tuple[nx.DiGraph[str], set[str]]":
    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.add_nodes_from(network.nodes)
    graph.add_edges_from(network.links)
    return graph, max(nx.strongly_connected_components(graph), key=len)
