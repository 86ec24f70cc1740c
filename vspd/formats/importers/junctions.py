"""Lines into links: a node stands wherever lines end, meet or part."""

import itertools
from collections import defaultdict
from collections.abc import Iterator

import msgspec

from vspd.formats.importers.draft import Draft, DraftLink, DraftNode, Point, examples, plural
from vspd.formats.importers.geometry import Ruler
from vspd.model.errors import InputError, quote

SAME_METRES = 0.02
"""Vertices this close together are one: they differ only by rounding."""
NEAR_METRES = 1.0


class Landmark(msgspec.Struct):
    """A point that makes a node of the vertex under it."""

    place: str
    position: Point
    name: str
    separation: float | None


class _Vertices:
    """The distinct vertices, in a grid."""

    def __init__(self, ruler: Ruler) -> None:
        self._ruler = ruler
        self._cells: dict[tuple[int, int], list[Point]] = defaultdict(list)
        self._known: dict[Point, Point] = {}

    def add(self, point: Point) -> Point:
        if point not in self._known:
            self._known[point] = next(iter(self.near(point, SAME_METRES)), point)
            if self._known[point] is point:
                self._cells[self._cell(point)].append(point)
        return self._known[point]

    def near(self, point: Point, metres: float) -> list[Point]:
        """Nearest first, for up to `NEAR_METRES`."""
        column, row = self._cell(point)
        found = [
            (self._ruler.length([point, other]), other)
            for cell in itertools.product((column - 1, column, column + 1), (row - 1, row, row + 1))
            for other in self._cells.get(cell, ())
        ]
        return [other for distance, other in sorted(found) if distance <= metres]

    def _cell(self, point: Point) -> tuple[int, int]:
        east, north = self._ruler.metres_per_unit
        return int(point[0] * east // NEAR_METRES), int(point[1] * north // NEAR_METRES)


def join_lines(
    draft: Draft, lines: list[DraftLink], landmarks: list[Landmark], ruler: Ruler
) -> None:
    vertices = _Vertices(ruler)
    paths = [_without_repeats([vertices.add(point) for point in line.path or ()]) for line in lines]
    neighbours: dict[Point, set[Point]] = defaultdict(set)
    for path in paths:
        for one, other in itertools.pairwise(path):
            neighbours[one].add(other)
            neighbours[other].add(one)
    marks = _attach(draft, landmarks, vertices)
    # Counting neighbours, not lines, leaves bends alone where a lane is drawn once each way.
    junctions = {point for point, others in neighbours.items() if len(others) != 2}
    junctions |= {path[end] for path in paths for end in (0, -1)} | marks.keys()
    names = _given_names(draft, lines, paths, marks)
    taken = set(names.values())
    numbers = (name for count in itertools.count(1) if (name := str(count)) not in taken)
    for line, path in zip(lines, paths, strict=True):
        pieces = list(_cut(path, junctions))
        for link, piece in zip(ruler.divide(line, pieces), pieces, strict=True):
            for point in (piece[0], piece[-1]):
                if point not in names:
                    names[point] = next(numbers)
                separation = marks[point].separation if point in marks else None
                draft.nodes.setdefault(names[point], DraftNode(line.place, point, separation))
            link.source, link.target = names[piece[0]], names[piece[-1]]
            draft.links.append(link)
    draft.notes.append(
        f"joined at shared vertices into {plural(len(draft.links), 'link')}; "
        f"{len(taken):,} of the {plural(len(names), 'node')} are named by the file"
    )
    gaps = [
        f"node {quote(names[point])} ({draft.nodes[names[point]].place})"
        for point, others in neighbours.items()
        if len(others) == 1 and set(vertices.near(point, NEAR_METRES)) - others - {point}
    ]
    if gaps:
        draft.cautions.append(
            f"not joined: {plural(len(gaps), 'line end')} within {NEAR_METRES:g} m of another "
            f"vertex but not on it: {examples(gaps)}"
        )


def _without_repeats(path: list[Point]) -> list[Point]:
    distinct = [point for point, _ in itertools.groupby(path)]
    return distinct if len(distinct) > 1 else path[:2]


def _cut(path: list[Point], junctions: set[Point]) -> Iterator[list[Point]]:
    cuts = [index for index, point in enumerate(path) if point in junctions]
    return (path[start : end + 1] for start, end in itertools.pairwise(cuts))


def _attach(draft: Draft, landmarks: list[Landmark], vertices: _Vertices) -> dict[Point, Landmark]:
    marks: dict[Point, Landmark] = {}
    named: dict[str, Landmark] = {}
    loose = []
    for mark in landmarks:
        near = vertices.near(mark.position, NEAR_METRES)
        if not near:
            loose.append(mark.place)
            continue
        other = marks.setdefault(near[0], mark)
        if (other.name, other.separation) != (mark.name, mark.separation):
            raise InputError(f"{mark.place}: on the same vertex as the point {other.place}")
        if mark.name and (first := named.setdefault(mark.name, other)) is not other:
            raise InputError(f"{mark.place}: {first.place} is also named {quote(mark.name)}")
    if loose:
        draft.cautions.append(
            f"dropped {plural(len(loose), 'point')} on no vertex of a line: {examples(loose)}"
        )
    return marks


def _given_names(
    draft: Draft, lines: list[DraftLink], paths: list[list[Point]], marks: dict[Point, Landmark]
) -> dict[Point, str]:
    """Those of the points, and those of the lines' ends if they all agree."""
    of_points = {point: mark.name for point, mark in marks.items() if mark.name}
    names, places = dict(of_points), {name: point for point, name in of_points.items()}
    for line, path in zip(lines, paths, strict=True):
        for name, point in ((line.source, path[0]), (line.target, path[-1])):
            if name and (names.setdefault(point, name), places.setdefault(name, point)) != (
                name,
                point,
            ):
                draft.cautions.append(
                    f"ignored the names that lines give their ends: {quote(name)} in {line.place} "
                    "does not agree with the geometry"
                )
                return of_points
    return names
