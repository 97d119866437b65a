"""The text of an EPANET model, as rows in sections.

wntr's parser refuses EPANET 2.3's sections, ranges in [STATUS] and models that name no units, and neither it nor the
toolkit keeps the lines and comments that the write-back leaves as they were.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator

from resinet_jax.io.records import number
from resinet_jax.io.tables.cells import Row, split_words
from resinet_jax.io.text.decoding import numbered_lines

NODE_COLUMNS = {
    "junction": ("elevation", "demand", "pattern"),
    "reservoir": ("head", "pattern"),
    "tank": ("elevation", "initial_level", "min_level", "max_level", "diameter", "min_volume", "volume_curve"),
}
LINK_COLUMNS = {
    "pipe": ("length", "diameter", "roughness", "minor_loss", "status"),
    "pump": ("parameters",),
    "valve": ("diameter", "valve_type", "setting", "minor_loss"),
}
_METRIC_FLOWS = ("lps", "lpm", "mld", "cmh", "cmd", "cms", "si")


class Model:
    """A section may be opened more than once."""

    def __init__(self, text: str) -> None:
        self.text, self.has_end = text, False
        self.headings: list[str] = []
        self._sections: dict[str, list[Row]] = defaultdict(list)
        rows: list[Row] = []
        for line, content in numbered_lines(text):
            words = split_words(content.partition(";")[0])
            if words and words[0].startswith("["):
                self.headings.append(name := words[0].strip("[]").lower())
                rows, self.has_end = self[name], name.startswith("end")
                if self.has_end:
                    break
            elif words:
                rows.append((line, words))

    def __getitem__(self, section: str) -> list[Row]:
        return self._sections[keyword(section)]

    def rows(self, section: str, *starts: str) -> list[Row]:
        """Those whose first word starts so."""
        return [(line, words) for line, words in self[section] if words[0].lower().startswith(starts)]

    def nodes(self) -> list[str]:
        return [words[0] for kind in NODE_COLUMNS for _, words in self[kind]]

    def links(self) -> Iterator[tuple[str, int, list[str]]]:
        return ((kind, line, words) for kind in LINK_COLUMNS for line, words in self[kind])

    def demands(self) -> dict[str, float]:
        """Each junction's base demand. Rows of [DEMANDS] replace that of its own row, and an inflow is none."""
        listed = defaultdict[str, list[str]](list)
        for _, words in self["demands"]:
            listed[words[0]] += words[1:2]
        sums = {words[0]: sum(map(number, listed.get(words[0]) or words[2:3])) for _, words in self["junctions"]}
        return {name: demand if 0 < demand < math.inf else 0.0 for name, demand in sums.items()}

    def controls(self) -> list[tuple[list[int], set[str]]]:
        """The lines of each control and of each rule, and the links that it names."""
        rules: list[tuple[list[int], set[str]]] = []
        for line, words in self["rules"]:
            if not rules or keyword(words[0]) == "rule":
                rules.append(([], set()))
            rules[-1][0].append(line)
            if len(words) > 2 and keyword(words[1]) in ("link", "pipe", "pump", "valv"):
                rules[-1][1].add(words[2])
        return rules + [([line], set(words[1:2])) for line, words in self["controls"]]

    def length_unit(self) -> str:
        flows = ["", *(word.lower() for _, words in self.rows("options", "unit") for word in words[1:2])]
        return "m" if flows[-1].startswith(_METRIC_FLOWS) else "ft"


def in_range(ids: list[str], first: str, last: str) -> list[str]:
    """As EPANET compares: by the numbers that ids start with, where both bounds do so, and else as text."""

    def leading(name: str) -> int:
        return int(digits[0]) if (digits := re.match(r"[0-9]{1,18}", name)) else 0

    if leading(first) and leading(last):
        return [name for name in ids if leading(first) <= leading(name) <= leading(last)]
    return [name for name in ids if first <= name <= last]


def keyword(word: str) -> str:
    """EPANET tells keywords by their first four letters."""
    return word[:4].lower()
