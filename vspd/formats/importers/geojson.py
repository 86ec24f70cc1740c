"""GeoJSON, as QGIS saves it: lines are lanes, and points name nodes."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import msgspec

from vspd.formats.hints import NetworkHints
from vspd.formats.importers.attributes import Attributes, note_misspellings, number, tidy
from vspd.formats.importers.draft import (
    Draft,
    DraftLink,
    Point,
    check_point,
    check_range,
    direction_codes,
    examples,
    plural,
    set_direction,
    set_numbers,
)
from vspd.formats.importers.geometry import Ruler, choose_ruler
from vspd.formats.importers.junctions import Landmark, join_lines
from vspd.model.errors import InputError, quote

_END_NAMES = (("from", "to"), ("source", "target"), ("u", "v"), ("from_node", "to_node"))
_POINT_NAMES = ("node", "id", "name", "osmid")


class _Feature(msgspec.Struct):
    place: str
    attributes: Attributes
    lines: list[list[Point]] = []
    points: list[Point] = []


def read_geojson(document: dict[str, Any], hints: NetworkHints) -> tuple[Draft, Ruler]:
    draft = Draft("GeoJSON", coordinates=_crs(document))
    dropped: Counter[str] = Counter()
    features = list(_features(document, hints, dropped))
    paths = [path for feature in features for path in feature.lines]
    landmarks = [mark for feature in features for mark in _landmarks(feature)]
    if not paths:
        others = f", only {examples(dropped)}" if dropped else ""
        raise InputError(f"there are no LineStrings in it{others}")
    draft.found = plural(len(paths), "line")
    if landmarks:
        draft.found += f" and {plural(len(landmarks), 'point')}"
    for kind, count in dropped.items():
        draft.cautions.append(f"dropped {plural(count, 'feature')} with {kind}")
    given = {name for feature in features for name in feature.attributes}
    note_misspellings(draft, given)
    draft.two_way = "oneway" in given or "two_way" not in given
    if given.isdisjoint(("oneway", "two_way")) and hints.direction is None:
        draft.notes.append("no line has a oneway or two_way property, so all are two-way")
    ruler = choose_ruler(draft, hints, paths, degrees_by_default=True)
    codes = direction_codes(feature.attributes.get("oneway", "") for feature in features)
    lines = [line for feature in features for line in _lines(feature, codes, ruler)]
    join_lines(draft, lines, landmarks, ruler)
    return draft, ruler


def _crs(document: dict[str, Any]) -> str | None:
    match document.get("crs"):
        case None:
            return None
        case {"properties": {"name": str(name)}} | str(name):
            return name
        case {"properties": {"code": int(code)}}:
            return f"EPSG:{code}"
        case other:
            return quote(other)


def _features(
    document: dict[str, Any], hints: NetworkHints, dropped: Counter[str]
) -> Iterator[_Feature]:
    match document:
        case {"type": "FeatureCollection", "features": list(items)}:
            pass
        case {"type": "FeatureCollection"}:
            raise InputError("features: expected a list")
        case {"type": "Feature"}:
            items = [document]
        case _:
            items = [{"geometry": document}]
    for index, item in enumerate(items):
        try:
            if not isinstance(item, dict) or not isinstance(item.get("properties") or {}, dict):
                raise InputError(f"expected a Feature, got {quote(item)}")
            attributes = tidy((item.get("properties") or {}).items(), hints)
            if attributes.keys().isdisjoint(_POINT_NAMES):
                attributes |= tidy([("id", item.get("id"))], hints)
            feature = _Feature(f"features[{index}]", attributes)
            _collect(item.get("geometry"), feature, dropped)
        except InputError as error:
            raise InputError(f"features[{index}]: {error}") from None
        yield feature


def _collect(geometry: Any, feature: _Feature, dropped: Counter[str]) -> None:
    match geometry:
        case None | {"coordinates": []}:
            dropped["no geometry"] += 1
        case {"type": "GeometryCollection", "geometries": list(parts)}:
            for part in parts:
                _collect(part, feature, dropped)
        case {"type": "LineString", "coordinates": vertices}:
            feature.lines.append(_path(vertices))
        case {"type": "MultiLineString", "coordinates": list(parts)}:
            feature.lines += map(_path, parts)
        case {"type": "Point", "coordinates": vertex}:
            feature.points.append(_point(vertex))
        case {"type": "MultiPoint", "coordinates": list(vertices)}:
            feature.points += map(_point, vertices)
        case {"type": "Polygon" | "MultiPolygon"}:
            dropped["a polygon"] += 1
        case _:
            raise InputError(f"geometry: {quote(geometry)} is not a GeoJSON geometry")


def _path(vertices: Any) -> list[Point]:
    if not isinstance(vertices, list) or len(vertices) < 2:
        raise InputError(f"a line needs two positions or more, got {quote(vertices)}")
    return [_point(vertex) for vertex in vertices]


def _point(vertex: Any) -> Point:
    if isinstance(vertex, list) and len(vertex) > 1 and {*map(type, vertex[:2])} <= {int, float}:
        return check_point(vertex[0], vertex[1])
    raise InputError(f"{quote(vertex)} is not a position")


def _landmarks(feature: _Feature) -> list[Landmark]:
    if not feature.points:
        return []
    name = next((feature.attributes[key] for key in _POINT_NAMES if key in feature.attributes), "")
    try:
        separation = check_range("separation", number(feature.attributes, "separation"))
    except InputError as error:
        raise InputError(f"{feature.place}: {error}") from None
    return [Landmark(feature.place, point, name, separation) for point in feature.points]


def _lines(feature: _Feature, codes: dict[str, str], ruler: Ruler) -> list[DraftLink]:
    """Its lines, whole. An end that the properties do not name is an empty string."""
    if not feature.lines:
        return []
    attributes = feature.attributes
    whole = DraftLink(feature.place, "", "")
    try:
        set_numbers(whole, lambda name: number(attributes, name))
        backward = set_direction(whole, attributes, codes)
    except InputError as error:
        raise InputError(f"{feature.place}: {error}") from None
    lines = ruler.divide(whole, feature.lines)
    for start, end in _END_NAMES:
        if start in attributes and end in attributes:
            lines[0].source, lines[-1].target = attributes[start], attributes[end]
            break
    if backward:
        for line in lines:
            line.source, line.target = line.target, line.source
            line.path = (line.path or [])[::-1]
    return lines
