"""Prices and other amounts as spreadsheets show them: 1200.5, 1.200,50 € or $1,200.50."""

import re
import unicodedata
from collections.abc import Sequence

from resinet_jax.io.file_errors import FileProblem, shown
from resinet_jax.io.tables.cells import Table, check_decimal_marks, could_be_thousands
from resinet_jax.io.text.values import finite_number

Cell = tuple[int, str, str]  # Its line, what it is, such as "cost", and its text.

_CURRENCY_CODES = "eur usd gbp chf jpy cny inr cad aud nzd sek nok dkk pln czk huf brl mxn zar kr zł kč fr us$ r$ a$ c$"
_around_the_digits = re.compile(r"([-+]?)([^-+0-9.,]*)([-+]?[0-9.,].*?)([^0-9]*)").fullmatch
_grouped = re.compile(r"[-+]?[1-9][0-9]{0,2}([ ,.'’])(?:[0-9]{2,3}\1)*[0-9]{3}(?:(?!\1)[.,][0-9]+)?").fullmatch


def read_amounts(cells: Sequence[Cell], table: Table) -> list[float]:
    """Those of one table, whose cells show together what a mark means. Where they leave a doubt, it is refused."""
    texts, currencies = [], list[str]()
    for line, name, cell in cells:
        digits, currency = _without_currency(cell) if name == "cost" else (cell, "")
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


def _without_currency(cell: str) -> tuple[str, str]:
    if found := _around_the_digits(cell):
        currency = (found[2] + found[4]).strip()
        if currency.lower() in _CURRENCY_CODES.split() or (
            len(currency) == 1 and unicodedata.category(currency) == "Sc"
        ):
            return found[1] + found[3], currency
    return cell, ""
