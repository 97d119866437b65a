"""Rows of a model's tables, in which any cell may be empty or of the wrong type."""

import math
from typing import Any

from resinet_jax.io.file_errors import FileProblem, shown
from resinet_jax.io.text.values import truth


class Record(dict[str, Any]):
    def number(self, name: str, missing: float = math.nan) -> float:
        value = self.get(name)
        if math.isnan(number(value, 0)):
            raise FileProblem(f"{shown(name)} is {shown(value)}, which is no number. Correct it.")
        return number(value, missing)

    def numbers(self, **names: str) -> dict[str, float]:
        """Those that are there, under new names."""
        return {ours: value for ours, theirs in names.items() if math.isfinite(value := self.number(theirs))}

    def text(self, name: str) -> str:
        value = self.get(name)
        if isinstance(value, float):
            return "" if math.isnan(value) else str(int(value) if value.is_integer() else value)
        return str(value) if isinstance(value, str | int) else ""

    def id(self, name: str) -> str:
        if not (text := self.text(name)):
            raise FileProblem(f"a row has no {name}: {shown(self)}. Fill it in.")
        return text

    def flag(self, name: str, missing: bool) -> bool:
        if (found := truth(self.text(name) or str(missing))) is None:
            raise FileProblem(f"{name} is {shown(self[name])}. Write True or False.")
        return found


def number(value: Any, missing: float = math.nan) -> float:
    """`missing` stands for an empty cell. What is no number is NaN."""
    try:
        found = math.nan if value is None or value == "" else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
    return missing if math.isnan(found) else found
