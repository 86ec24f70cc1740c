"""The free-form attributes of GraphML and GeoJSON, which hold numbers as often as not in text."""

import difflib
import functools
from collections.abc import Iterable, Mapping

from vspd.formats.hints import NetworkHints
from vspd.formats.importers.draft import LINK_NUMBERS, Draft, examples
from vspd.formats.quantities import Dimension, is_blank, parse_number
from vspd.formats.table import plain_name
from vspd.model.errors import InputError, quote

Attributes = dict[str, str]

_ALIASES = {
    "one_way": "oneway",
    "twoway": "two_way",
    "bidirectional": "two_way",
    "single_lan": "single_lane",  # A shapefile on the way cuts names to ten letters.
    "length_m": "length",
    "longitude": "lon",
    "lng": "lon",
    "latitude": "lat",
}
_DIMENSIONS: dict[str, Dimension] = {"length": "length", "speed": "speed"}
_DIMENSIONS |= dict.fromkeys(("min_time", "max_time", "separation"), "duration")
_RULES = (*LINK_NUMBERS, "two_way", "single_lane", "separation")


def tidy(items: Iterable[tuple[str, object]], hints: NetworkHints) -> Attributes:
    """By our names, as text, and without the blank ones."""
    attributes: Attributes = {}
    for name, value in items:
        if type(value) is float and value.is_integer():
            value = int(value)
        text = str(value).strip()
        if text == "-" or not is_blank(text):
            key = _our_name(name, hints.length_field)
            if attributes.setdefault(key, text) != text and key in _RULES:
                raise InputError(f"{key} is given twice, as {quote([attributes[key], text])}")
    return attributes


def number(attributes: Mapping[str, str], name: str) -> float | None:
    text = attributes.get(name, "")
    if is_blank(text):
        return None
    try:
        return parse_number(text, "." if "." in text else None, _DIMENSIONS.get(name))
    except InputError:
        raise InputError(f"{name}: expected a number such as 1234.5, got {quote(text)}") from None


def note_misspellings(draft: Draft, names: Iterable[str]) -> None:
    """Other programs' attributes are ignored, but not in silence if they look like ours."""
    near = [
        f"{quote(name)} (not {match})"
        for name in sorted(set(names) - set(_RULES))[:1000]
        for match in difflib.get_close_matches(name[:64], _RULES, 1, 0.8)
    ]
    if near:
        draft.cautions.append(f"ignored the attributes {examples(near)}")


@functools.lru_cache(maxsize=1024)
def _our_name(name: str, length_field: str | None) -> str:
    plain = plain_name(name)
    ours = _ALIASES.get(plain, plain)
    if length_field is None:
        return ours
    return "length" if plain == plain_name(length_field) else "" if ours == "length" else ours
