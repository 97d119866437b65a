"""Ids and attribute values, to and from text."""

import json
import math
import re
from collections.abc import Callable, Mapping
from typing import Any

Attributes = dict[str, Any]

# Attributes that a format cannot hold are written as one JSON text under this name, and unpacked on reading.
PACKED = "resinet_attributes"

# Longer runs of digits are past what Python converts.
is_integer = re.compile(r"0|-?[1-9][0-9]{0,3999}").fullmatch
is_number = re.compile(r"[-+]?(?:[0-9]+(?:[.,][0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?").fullmatch
_is_real = re.compile(r"[-+]?(?:(?:0|[1-9][0-9]*)(?:\.[0-9]*|(?=[eE]))|\.[0-9]+)(?:[eE][-+]?[0-9]+)?").fullmatch
# What a spreadsheet would run, what a reader would take for a repeated header or a gap, and these once guarded.
_needs_guard = re.compile(r"'*(?:[-=+@]|source$|\?+$)").match
_TRUTHS = {
    **dict.fromkeys(("1", "true", "t", "yes", "y", "wahr", "vrai"), True),
    **dict.fromkeys(("0", "false", "f", "no", "n", "falsch", "faux"), False),
}


def truth(text: str) -> bool | None:
    """What a cell such as yes, FALSE or 1.0 says, or None."""
    return _TRUTHS.get(text.lower().removesuffix(".0"))


def normal_name(name: str) -> str:
    """A column name without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", name.casefold())


def typed(text: str) -> int | float | str:
    """A number where the text plainly is one. "007" and "NA" stay text."""
    if is_integer(text):
        return int(text)
    return float(text) if _is_real(text) else text


def finite_number(text: str) -> float | None:
    """With a decimal point or comma."""
    return value if is_number(text) and math.isfinite(value := float(text.replace(",", "."))) else None


def guarded(text: str) -> str:
    """A CSV cell that a spreadsheet shows as text and never runs."""
    return f"'{text}" if _needs_guard(text) and not is_integer(text) else text


def unguarded(cell: str) -> str:
    """The inverse of `guarded`. It leaves 's-Hertogenbosch alone."""
    return cell[1:] if cell.startswith("'") and _needs_guard(cell) else cell


def to_json(value: object, indent: int | None = None) -> str:
    """Printable JSON, in which letters of any script stay readable. Without an `indent` it is one line."""
    text = json.dumps(value, ensure_ascii=False, indent=indent)
    return text if text.replace("\n", "").isprintable() else json.dumps(value, indent=indent)


def packed(attributes: Mapping[str, Any], fits: Callable[[str, Any], object]) -> Attributes:
    """The attributes that fit a format as they are, and the others under PACKED."""
    kept = {name: value for name, value in attributes.items() if name != PACKED and fits(name, value)}
    rest = {name: value for name, value in attributes.items() if name not in kept}
    return {**kept, PACKED: to_json(rest)} if rest else kept


def unpacked(attributes: Attributes) -> Attributes:
    """The inverse of `packed`."""
    if PACKED not in attributes or (rest := json_object(attributes[PACKED])) is None:
        return attributes
    return {name: value for name, value in attributes.items() if name != PACKED} | rest


def json_object(text: Any) -> Attributes | None:
    try:
        value = json.loads(text)
    except (TypeError, ValueError, RecursionError):
        return None
    return value if isinstance(value, dict) else None
