"""The network of nodes and lanes, and its JSON form."""

import hashlib
import sys
from typing import Annotated, Any

import msgspec

from vspd.model.errors import InputError, quote
from vspd.model.units import FOREVER, to_ms
from vspd.model.validation import Duration, Id, Length, Speed, Strict, convert


class NodeJson(Strict, frozen=True):
    id: Id
    x: float | None = None
    y: float | None = None
    lon: Annotated[float, msgspec.Meta(ge=-180, le=180)] | None = None
    lat: Annotated[float, msgspec.Meta(ge=-90, le=90)] | None = None
    separation: Duration | None = None


class LinkJson(Strict, frozen=True, rename={"source": "from", "target": "to"}):
    source: Id
    target: Id
    length: Length | None = None
    min_time: Duration | None = None
    max_time: Duration | None = None
    two_way: bool | None = None
    single_lane: bool | None = None
    capacity: Annotated[int, msgspec.Meta(ge=1, le=10**9)] | None = None


class ClassSeparationJson(Strict, frozen=True):
    leader: Id
    follower: Id
    separation: Duration


class NetworkJson(Strict, frozen=True, kw_only=True):
    separation: Duration
    speed: Speed | None = None
    nodes: list[NodeJson]
    links: list[LinkJson] | None = None
    class_separations: list[ClassSeparationJson] | None = None


class Node(msgspec.Struct, frozen=True):
    id: str
    separation_ms: int
    position: tuple[float, float] | None
    """(x, y) in metres, or (lon, lat) if the network is `geographic`."""


class Link(msgspec.Struct, frozen=True):
    """One direction. A two-way link is two of these."""

    source: str
    target: str
    length: float | None
    min_ms: int | None
    max_ms: int
    """`FOREVER` if there is no maximum."""
    capacity: int | None
    single_lane: bool

    @property
    def narrow(self) -> bool:
        return self.single_lane or self.capacity is not None


class Network:
    """A validated network. Treat it as frozen."""

    def __init__(self, document: NetworkJson) -> None:
        self.document = document
        self.separation_ms = to_ms(document.separation)
        self.speed = document.speed
        self.nodes: dict[str, Node] = {}
        self.links: dict[tuple[str, str], Link] = {}
        self.class_separations: dict[tuple[str, str], int] = {}
        """By (the leader's class, the follower's class)."""
        self.geographic = any(node.lon is not None for node in document.nodes)
        if not document.nodes:
            raise InputError("nodes: the network has none")
        for index, node in enumerate(document.nodes):
            self._add_node(node, f"nodes[{index}]")
        for index, link in enumerate(document.links or ()):
            self._add_link(link, f"links[{index}]")
        for index, row in enumerate(document.class_separations or ()):
            pair = str(row.leader), str(row.follower)
            if pair in self.class_separations:
                raise InputError(f"class_separations[{index}]: {quote(pair)} is listed twice")
            self.class_separations[pair] = to_ms(row.separation)
        self.classes = frozenset(name for pair in self.class_separations for name in pair)

    @classmethod
    def from_json(cls, data: Any) -> "Network":
        """From parsed JSON. The `InputError` for a bad one names the place, as `links[3].to`."""
        return cls(convert(data, NetworkJson))

    def to_json(self) -> Any:
        return msgspec.to_builtins(self.document)

    def fingerprint(self) -> str:
        return hashlib.sha256(msgspec.json.encode(self.document)).hexdigest()

    def _add_node(self, node: NodeJson, place: str) -> None:
        name = sys.intern(str(node.id))
        if name in self.nodes:
            raise InputError(f"{place}.id: {quote(name)} is listed twice")
        if (node.x is None) != (node.y is None) or (node.lon is None) != (node.lat is None):
            raise InputError(f"{place}: a position needs both x and y, or both lon and lat")
        east, north = (node.lon, node.lat) if self.geographic else (node.x, node.y)
        self.nodes[name] = Node(
            name,
            self.separation_ms if node.separation is None else to_ms(node.separation),
            None if east is None or north is None else (east, north),
        )

    def _add_link(self, link: LinkJson, place: str) -> None:
        for field, name in (("from", link.source), ("to", link.target)):
            if str(name) not in self.nodes:
                raise InputError(f"{place}.{field}: there is no node {quote(name)}")
        if link.length is None and link.min_time is None:
            raise InputError(f"{place}: give a length or a min_time")
        if link.single_lane and not link.two_way:
            raise InputError(f"{place}.single_lane: needs two_way")
        min_ms = None if link.min_time is None else to_ms(link.min_time)
        max_ms = FOREVER if link.max_time is None else to_ms(link.max_time)
        if min_ms is not None and min_ms > max_ms:
            raise InputError(
                f"{place}.max_time: {quote(link.max_time)} is below min_time {quote(link.min_time)}"
            )
        source, target = self.nodes[str(link.source)].id, self.nodes[str(link.target)].id
        both_ways = link.two_way and source != target
        for ends in [(source, target), (target, source)] if both_ways else [(source, target)]:
            if ends in self.links:
                raise InputError(
                    f"{place}: there is already a link from {quote(ends[0])} to {quote(ends[1])}"
                )
            self.links[ends] = Link(
                *ends, link.length, min_ms, max_ms, link.capacity, bool(link.single_lane)
            )
