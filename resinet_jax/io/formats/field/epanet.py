"""EPANET input files: junctions, reservoirs and tanks are nodes; pipes, pumps and valves are links."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import accumulate, count, islice

import networkx as nx

from resinet_jax.io.file_errors import CUT_OFF, FileProblem, last_line
from resinet_jax.io.file_format import LEADING_COMMENTS, Format
from resinet_jax.io.formats.field.grid_builder import number
from resinet_jax.io.formats.field.write_back import Edit, edited_file, link_changes, original_file, packed_file
from resinet_jax.io.parsed import ParsedNetwork
from resinet_jax.io.tables.cells import Row, split_words
from resinet_jax.io.text.decoding import decode, numbered_lines
from resinet_jax.io.text.values import Attributes, typed
from resinet_jax.networks.equipment import FIXED, LEVEL
from resinet_jax.networks.geography import DEGREES_CRS, node_coordinates
from resinet_jax.networks.new_pipes import NewPipes, Pipe
from resinet_jax.networks.originals import EPANET_FILE, keep
from resinet_jax.networks.routes import own_values
from resinet_jax.networks.simple import DEMAND, SOURCE, counted

_NODE_COLUMNS = {
    "junction": ("elevation", "demand", "pattern"),
    "reservoir": ("head", "pattern"),
    "tank": ("elevation", "initial_level", "min_level", "max_level", "diameter", "min_volume", "volume_curve"),
}
_LINK_COLUMNS = {
    "pipe": ("length", "diameter", "roughness", "minor_loss", "status"),
    "pump": ("parameters",),
    "valve": ("diameter", "valve_type", "setting", "minor_loss"),
}
_STATUSES = ("OPEN", "CLOSED", "CV")
_LINK_WORDS = ("link", "pipe", "pump", "valv")
# Rows that go with a link: the section, how the row starts, and where it has the link's id.
_LINK_ROWS = (
    *((section, ("",), 0) for section in (*_LINK_COLUMNS, "vertices", "leakage", "roughness")),
    ("controls", ("",), 1),
    ("tags", ("link",), 1),
    ("energy", ("pump",), 1),
)
_METRIC_FLOWS = ("lps", "lpm", "mld", "cmh", "cmd", "cms", "si")


class Model:
    """The rows of a file by section. A section may be opened more than once."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.headings: list[tuple[int, str]] = []
        self._sections: dict[str, list[Row]] = defaultdict(list)
        rows: list[Row] = []
        for line, content in numbered_lines(text):
            words = split_words(content.partition(";")[0])
            if words and words[0].startswith("["):
                self.headings.append((line, words[0].strip("[]").lower()))
                rows = self[self.headings[-1][1]]
                if self.has_end:
                    break
            elif words:
                rows.append((line, words))

    def __getitem__(self, section: str) -> list[Row]:
        return self._sections[_keyword(section)]

    @property
    def has_end(self) -> bool:
        return bool(self.headings) and self.headings[-1][1].startswith("end")

    def links(self) -> Iterator[tuple[str, int, list[str]]]:
        return ((kind, line, words) for kind in _LINK_COLUMNS for line, words in self[kind])

    def demands(self) -> dict[str, float]:
        """Each junction's base demand. Rows of [DEMANDS] replace that of its own row, and an inflow is none."""
        listed = defaultdict[str, list[str]](list)
        for _, words in self["demands"]:
            listed[words[0]] += words[1:2]
        sums = {words[0]: sum(map(number, listed.get(words[0]) or words[2:3])) for _, words in self["junctions"]}
        return {name: demand if 0 < demand < math.inf else 0.0 for name, demand in sums.items()}

    def rules(self) -> list[tuple[list[int], set[str]]]:
        """The lines of each rule, and the links that it names."""
        rules: list[tuple[list[int], set[str]]] = []
        for line, words in self["rules"]:
            if not rules or _keyword(words[0]) == "rule":
                rules.append(([], set()))
            rules[-1][0].append(line)
            if len(words) > 2 and _keyword(words[1]) in _LINK_WORDS:
                rules[-1][1].add(words[2])
        return rules

    def changes(self, lost: set[frozenset[str]], gained: list[Pipe]) -> list[Edit]:
        """Remove the lost links with whatever names them, and add a pipe for each one gained."""
        gone = {words[0] for _, _, words in self.links() if frozenset(words[1:3]) in lost}
        lines = {line for lines, named in self.rules() if named & gone for line in lines}
        for section, starts, column in _LINK_ROWS:
            rows = ((line, words) for line, words in self[section] if words[0].lower().startswith(starts))
            lines.update(line for line, words in rows if gone.intersection(words[column : column + 1]))
        # One word more makes these a range of ids, which need not exist.
        lines.update(line for line, words in self["status"] if len(words) == 2 and words[0] in gone)
        for line, words in self["reactions"]:
            if len(words) == 3 and _keyword(words[0]) in ("bulk", "wall") and words[1] in gone:
                lines.add(line)
        edits = [self.replace_line(line, "") for line in lines]
        for line, words in self["report"]:
            if _keyword(words[0]) == "link" and gone.intersection(words[1:]):
                left = [_quoted(word) for word in words[1:] if word not in gone]
                edits.append(self.replace_line(line, f" {words[0]} {' '.join(left)}\n" if left else ""))
        return [*edits, *self._adding(gained)] if gained else edits

    def new_pipes(self, network: nx.Graph) -> NewPipes:
        """For the network that was read from this model, whose coordinates may have been replaced since."""
        given = ((words[1:3], [number(word) for word in words[3:6]]) for _, words in self["pipes"] if len(words) > 5)
        pipes = [Pipe._make([*ends, *values, True]) for ends, values in given if all(0 < x < math.inf for x in values)]
        units = [words[1].lower() for _, words in self["options"] if _keyword(words[0]) == "unit" and len(words) > 1]
        metric, nodes = bool(units) and units[-1].startswith(_METRIC_FLOWS), list(network)
        coordinates = node_coordinates(network, nodes)
        return NewPipes(pipes, [str(node) for node in nodes], coordinates, metric=metric, own=own_values(network))

    def replace_line(self, line: int, new: str) -> Edit:
        return self._starts[line - 1], self._starts[line], new

    @cached_property
    def _starts(self) -> list[int]:
        return [0, *accumulate(len(line) + 1 for line in self.text.split("\n")[:-1]), len(self.text)]

    def _adding(self, pipes: list[Pipe]) -> Iterator[Edit]:
        taken = {words[0].lower() for _, _, words in self.links()}
        names = list(islice((name for i in count(1) if (name := f"new{i}") not in taken), len(pipes)))
        rows = ""
        for name, pipe in zip(names, pipes, strict=True):
            values = (f"{value:.6g}" for value in (pipe.length, pipe.diameter, pipe.roughness))
            rows += " " + "\t".join([name, _quoted(pipe.start), _quoted(pipe.end), *values, "0", "Open"]) + "\n"
        # EPANET wants a link's nodes listed before it.
        last = max(line for line, _ in self["pipes"] or [(line, words) for _, line, words in self.links()])
        yield self._after(last, ("" if self["pipes"] else "[PIPES]\n") + rows)
        for line, words in self["status"]:
            if len(words) == 3 and (caught := _in_range(names, *words[:2])):
                yield self._after(line, "".join(f" {name}\tOpen\n" for name in caught))

    def _after(self, line: int, rows: str) -> Edit:
        position = self._starts[line]
        return position, position, ("" if self.text[position - 1] == "\n" else "\n") + rows


def read_epanet(data: bytes) -> ParsedNetwork:
    text, notes = decode(data)
    model, parsed = Model(text), ParsedNetwork()
    if model["conduits"]:
        raise FileProblem("this is a SWMM model, not an EPANET one. Export its links as CSV.")
    if not any(model.links()):
        advice = "Add them" if model.has_end else CUT_OFF[:-1]
        raise FileProblem(f"there are no [PIPES]. {advice}. If it is no EPANET file, give --format.", last_line(text))
    parsed.notes += notes
    parsed.original = keep({EPANET_FILE: packed_file(data)})
    _add_nodes(model, parsed)
    _add_links(model, parsed)
    kinds = {_keyword(kind): kind for kind in (*_NODE_COLUMNS, *_LINK_COLUMNS)}
    for name in dict.fromkeys(name for _, name in model.headings):
        if (kind := kinds.get(_keyword(name))) and name.removesuffix("s") != kind:
            parsed.corrected(f"read [{name.upper()[:20]}] as [{kind.upper()}S]")
    if any([word.lower() for word in words] == ["units", "degrees"] for _, words in model["backdrop"]):
        parsed.attributes["crs"] = DEGREES_CRS
    if not model.has_end:
        parsed.notes.append("found no [END], so the file may be cut off")
    return parsed


def write_epanet(network: nx.Graph) -> bytes:
    model = model_of(network)
    lost, gained = changes_since(model, network)
    return edited_file(_original(network), model.changes(lost, model.new_pipes(network).between(gained)))


def model_of(network: nx.Graph) -> Model:
    return Model(decode(_original(network))[0])


def changes_since(model: Model, network: nx.Graph) -> tuple[set[frozenset[str]], list[tuple[str, str]]]:
    nodes = (words[0] for kind in _NODE_COLUMNS for _, words in model[kind])
    return link_changes(network, nodes, ((words[1], words[2]) for _, _, words in model.links()))


def _original(network: nx.Graph) -> bytes:
    return original_file(network, EPANET_FILE, "an EPANET file")


def _add_nodes(model: Model, parsed: ParsedNetwork) -> None:
    demands = model.demands()
    for kind, names in _NODE_COLUMNS.items():
        for line, words in model[kind]:
            supply = {DEMAND: demands[words[0]]} if kind == "junction" else {DEMAND: 0.0, SOURCE: True}
            parsed.declare(words[0], _named(kind, names, words[1:]) | supply, line)
    for _, words in model["coordinates"]:
        if words[0] in parsed.nodes:
            parsed.nodes[words[0]].update(zip("xy", map(typed, words[1:]), strict=False))


def _add_links(model: Model, parsed: ParsedNetwork) -> None:
    abrupt_end = None if model.has_end else last_line(model.text)
    controlled = {words[1] for _, words in model["controls"] if len(words) > 1}
    controlled.update(*(named for _, named in model.rules()))
    statuses, closed, open_pipes = _statuses(model, parsed), 0, nx.empty_graph(parsed.nodes)
    for kind, line, words in model.links():
        if line == abrupt_end and len(words) < max(3, min(6, len(model[kind][0][1]))):
            raise FileProblem(f"this {kind} is incomplete. {CUT_OFF}", line)
        if len(words) < 3:
            raise FileProblem(f"this {kind} is incomplete. Give its id and its two nodes.", line)
        parsed.require(words[1:3], line)
        values = [" ".join(words[3:])] if kind == "pump" else words[3:]
        if kind == "pipe" and len(values) == 4 and values[3].upper().startswith(_STATUSES):
            values.insert(3, "0")
        attributes = {"id": words[0]} | _named(kind, _LINK_COLUMNS[kind], values)
        if str(attributes.get("status")).upper() == "CV":  # EPANET lets nothing override it.
            attributes[FIXED] = "check valve"
        elif words[0] in statuses:
            attributes["status"] = typed(statuses[words[0]])
        if kind != "pipe" or words[0] in controlled:
            attributes[FIXED] = "controlled pipe" if kind == "pipe" else kind
        status = str(attributes.get("status")).upper()
        closed += kind == "pipe" and status.startswith("CLOSED")
        if kind == "pipe" and not status.startswith(("CLOSED", "CV")):
            open_pipes.add_edge(*words[1:3])
        parsed.link(words[1], words[2], False, attributes, line)
    for zone, members in enumerate(nx.connected_components(open_pipes), 1):
        for node in members:
            parsed.nodes[node][LEVEL] = f"zone {zone}"
    if closed:
        parsed.notes.append(f"kept {counted(closed, 'closed pipe')}")


def _statuses(model: Model, parsed: ParsedNetwork) -> dict[str, str]:
    """A row of [STATUS] names one link, or the first and the last of a range."""
    statuses, ids = {}, [words[0] for _, _, words in model.links()]
    for _, words in model["status"]:
        if len(words) == 2:
            statuses[words[0]] = words[1]
        elif len(words) == 3:
            statuses.update(dict.fromkeys(_in_range(ids, *words[:2]), words[2]))
    ranges = [words for _, words in model["status"] if len(words) == 3 and not "".join(words[:2]).isdecimal()]
    if ranges:
        parsed.corrected(f"followed {counted(len(ranges), 'range')} of ids in [STATUS]")
    return statuses


def _in_range(ids: list[str], first: str, last: str) -> list[str]:
    """As EPANET compares: by the numbers that ids start with, where both bounds do so, and else as text."""

    def leading(name: str) -> int:
        return int(digits[0]) if (digits := re.match(r"[0-9]{1,18}", name)) else 0

    if leading(first) and leading(last):
        return [name for name in ids if leading(first) <= leading(name) <= leading(last)]
    return [name for name in ids if first <= name <= last]


def _keyword(word: str) -> str:
    """EPANET tells keywords by their first four letters."""
    return word[:4].lower()


def _quoted(word: str) -> str:
    return f'"{word}"' if " " in word else word


def _named(kind: str, names: tuple[str, ...], words: list[str]) -> Attributes:
    return {"type": kind} | dict(zip(names, map(typed, words), strict=False))


FORMAT = Format(
    "epanet",
    (".inp",),
    rf"{LEADING_COMMENTS}\[(titl|junc|rese|tank|pipe|opti)\w*\]",
    read_bytes=read_epanet,
    write=write_epanet,
    check_writable=_original,
)
