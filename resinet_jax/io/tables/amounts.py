"""The amounts of routes and moves: which columns hold them, and how cells show them, as 1.200,50 € or $1,200.50."""

import re
from collections.abc import Sequence
from itertools import product

from resinet_jax.fields import Field
from resinet_jax.io.file_errors import FileProblem, shown
from resinet_jax.io.tables.cells import Row, Table, check_decimal_marks, could_be_thousands, listed
from resinet_jax.io.tables.link_columns import Layout, find_column
from resinet_jax.io.text.values import finite_number, normal_name

Cell = tuple[int, str, str]  # Its line, what it is, such as "cost", and its text.

_CODES = "eur|usd|gbp|chf|jpy|cny|inr|cad|aud|nzd|sek|nok|dkk|pln|czk|huf|brl|mxn|zar|kr|zł|kč|fr"
_SIGN = "[$¢-¥฿₠-⃀]"  # Unicode's signs of currencies
_CURRENCY = rf"(?:(?:us|[rac]) ?\$|{_SIGN}|{_CODES})"
_with_currency = re.compile(rf"(?i)([-+]?)(?:({_CURRENCY})\s*(.+)|(.*?\d)\s*({_CURRENCY}))").fullmatch
_grouped = re.compile(r"[-+]?[1-9][0-9]{0,2}([ ,.'’])(?:[0-9]{2,3}\1)*[0-9]{3}(?:(?!\1)[.,][0-9]+)?").fullmatch

_UNIT_OF_PRICES = rf"(k|m|mio|million)? ?({_CURRENCY}|euros?|dollars?)"
could_be_price = re.compile(rf"[ck]ost|co[uû]t|pri[cx]|preis|capex|invest|budget|(^| ){_UNIT_OF_PRICES}( |$)").search
_is_price = re.compile(rf"(total|construction|capital|build)? ?(cost|price|capex)s? ?({_UNIT_OF_PRICES})?").fullmatch
_ENDS = "source|target|from|to|start|end|bus|node|site"  # from_x is no reactance
_SUFFIXES = {1000: "km", 1: "m", 0.001: "mm", 0.3048: "ft", 0.0254: "in"}  # by the unit's size in metres
_OTHER_WORDS = {  # for the values that a check would estimate
    "length": "len|dist|distance|km|miles",
    "r": "resistance",
    "x": "reactance|impedance",
    "b": "susceptance|charging",
    "rateA": "rate|rating|capacity|ampacity|limit|mva|mw|ka|s nom",
    "diameter": "dia|diam|dn|bore|size",
    "roughness": "rough|hw|c",
}


def amount_columns(layout: Layout, rows: list[Row], field: Field, cost_column: str | None) -> dict[str, int]:
    """The columns of the cost and of the field's values. Where another could be one of those, it is refused."""
    named = [(at, name) for at, name in enumerate(layout.names) if at not in layout.ends]
    words = {at: " ".join(re.findall(rf"[^\W_]+|/|{_SIGN}", name.lower())) for at, name in named}
    columns = {} if (price := _price_column(layout, words, cost_column)) is None else {"cost": price}
    units = {"length": 1000.0} | field.units()
    for value, (at, name) in product(field.value_names, named):
        if normal_name(name) in (value.lower(), value.lower() + _SUFFIXES.get(units.get(value, 0), "")):
            columns.setdefault(value, at)
    # A plain network has no check, so there a length, in any unit, can only stand for a price that is not given.
    if (is_plain := type(field) is Field) and "cost" in columns:
        return columns
    numeric = {at for _, row in rows for at, cell in enumerate(row) if re.match(r"\W*\d|DN", cell)}
    for value in (value for value in field.value_names if value not in columns):
        is_like = re.compile(rf"(?!.*\b({_ENDS})\b).*\b({value.lower()}|{_OTHER_WORDS.get(value, value)})\b").match
        alike = [at for at in sorted(numeric & words.keys() - {*columns.values()}) if is_like(words[at])]
        if alike[1:] if is_plain else alike:
            fix = f"Head one {value}, in the unit of the network's own links. If it is something else, delete it."
            raise FileProblem(f"{listed([layout.names[at] for at in alike])} could be the {value}. {fix}", layout.skip)
        columns.update((value, at) for at in alike)
    return columns


def _price_column(layout: Layout, words: dict[int, str], asked: str | None) -> int | None:
    fix = f"Give --cost-column the one with each link's whole price, of: {listed(layout.names)}."
    if asked is not None and find_column(layout.names, asked) not in words:
        raise FileProblem(f"no column is {shown(asked)}. {fix}", layout.skip)
    prices = [at for at in words if words[at] == "cost"] or [at for at in words if could_be_price(words[at])]
    if asked is None and (prices[1:] or not all(_is_price(words[at]) for at in prices)):
        raise FileProblem(f"it is unclear which column is the price, if any. {fix}", layout.skip)
    return next(iter(prices), None) if asked is None else find_column(layout.names, asked)


def read_amounts(cells: Sequence[Cell], table: Table) -> list[float]:
    """Those of one table, whose cells show together what a mark means. Where they leave a doubt, it is refused."""
    texts, currencies = [], list[str]()
    for line, name, cell in cells:
        found = _with_currency(cell) if name == "cost" else None
        digits, currency = (found[1] + (found[3] or found[4]), found[2] or found[5]) if found else (cell, "")
        if currency and currencies and currency != currencies[0]:
            raise FileProblem(f"{shown(cell)} is not in {currencies[0]}, as those above are. Use one currency.", line)
        currencies += [currency] * bool(currency)
        texts.append(" ".join(digits.split()))

    groupings = [found[1] if (found := _grouped(text)) else "" for text in texts]
    sure = {mark for mark, text in zip(groupings, texts, strict=True) if mark and not could_be_thousands(text)}
    # A point before three digits is a decimal one only where numbers are written as programs write them.
    plain = not currencies and (table.delimiter in (",", None) or bool(table.sheet))
    plain = plain or "," in sure or any("." in text and not could_be_thousands(text) for text in texts)
    texts = [text.replace(mark, "") if mark in sure else text for mark, text in zip(groupings, texts, strict=True)]
    for (line, name, cell), text in zip(cells, texts, strict=True):
        if finite_number(text) is None:
            raise FileProblem(f"the {name} {shown(cell)} is not a number. Write it like 1200.5, with no unit.", line)
    numbers = [(line, text) for (line, _, _), text in zip(cells, texts, strict=True)]
    check_decimal_marks(numbers, None, sure_of_points=plain)
    return [float(text.replace(",", ".")) for text in texts]
