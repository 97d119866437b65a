"""EPANET input files: junctions, reservoirs and tanks are nodes; pipes, pumps and valves are links."""

from collections.abc import Sequence
from itertools import count

import networkx as nx

from resinet_jax.io.file_errors import CUT_OFF, FileProblem, last_line
from resinet_jax.io.file_format import LEADING_COMMENTS, Format
from resinet_jax.io.parsed import ParsedNetwork
from resinet_jax.io.text.values import Attributes, typed
from resinet_jax.io.write_back import link_changes, original_text
from resinet_jax.networks.equipment import FIXED, LEVEL
from resinet_jax.networks.geography import DEGREES_CRS
from resinet_jax.networks.simple import DEMAND, SOURCE
from resinet_jax.water.model import LINK_COLUMNS, NODE_COLUMNS, Model, in_range, keyword
from resinet_jax.water.new_pipes import NewPipes


def read_epanet(text: str) -> ParsedNetwork:
    parsed, model = ParsedNetwork(), Model(text)
    if model["conduits"]:
        raise FileProblem("this is a SWMM model, not an EPANET one. Export its links as CSV.")
    if not any(model.links()):
        advice = "Add them" if model.has_end else CUT_OFF[:-1]
        raise FileProblem(f"there are no [PIPES]. {advice}. If it is no EPANET file, give --format.", last_line(text))
    _add_nodes(model, parsed)
    _add_links(model, parsed)
    kinds = {keyword(kind): kind for kind in (*NODE_COLUMNS, *LINK_COLUMNS)}
    for name in dict.fromkeys(model.headings):
        if (kind := kinds.get(keyword(name))) and name.removesuffix("s") != kind:
            parsed.corrected(f"read [{name.upper()[:20]}] as [{kind.upper()}S]")
    if any([word.lower() for word in words] == ["units", "degrees"] for _, words in model["backdrop"]):
        parsed.attributes["crs"] = DEGREES_CRS
    if not model.has_end:
        parsed.notes.append("found no [END], so the file may be cut off")
    return parsed


def write_epanet(network: nx.Graph) -> str:
    model = model_of(network)
    return rewritten(model, *changes_since(model, network), NewPipes(model, network))


def model_of(network: nx.Graph) -> Model:
    return Model(original_text(network, FORMAT.name))


def changes_since(model: Model, network: nx.Graph) -> tuple[set[frozenset[str]], list[tuple[str, str]]]:
    return link_changes(network, model.nodes(), (words[1:3] for _, _, words in model.links()))


def rewritten(model: Model, lost: set[frozenset[str]], gained: Sequence[Sequence[str]], new_pipes: NewPipes) -> str:
    """The model's text with a pipe for each link gained, and without the lost ones and whatever names them."""
    links = list(model.links())
    gone = {words[0] for _, _, words in links if frozenset(words[1:3]) in lost}
    lines = {line: [content] for line, content in enumerate(model.text.split("\n"), 1)}  # What stands in for each.
    lines |= {line: [] for line in _lines_naming(model, gone)}
    for line, words in model.rows("report", "link"):
        if gone.intersection(words[1:]):
            left = [_quoted(word) for word in words[1:] if word not in gone]
            lines[line] = [f" {words[0]} {' '.join(left)}"] if left else []
    # EPANET wants a link's nodes listed before it.
    last = max([line for line, _ in model["pipes"]] or [line for _, line, _ in links])
    lines[last] += ["[PIPES]"] if gained and not model["pipes"] else []
    taken = {words[0].lower() for _, _, words in links}
    named = dict(zip((name for i in count(1) if (name := f"new{i}") not in taken), gained, strict=False))
    for name, link in named.items():
        values = (f"{value:.6g}" for value in new_pipes.values(link).values())
        lines[last].append(" " + "\t".join([name, *map(_quoted, link), *values, "0", "Open"]))
    for line, words in model["status"]:
        if len(words) == 3:  # A range of ids must close no new pipe.
            lines[line] += [f" {name}\tOpen" for name in in_range(list(named), *words[:2])]
    return "\n".join(content for contents in lines.values() for content in contents)


def _lines_naming(model: Model, links: set[str]) -> list[int]:
    first = [row for section in (*LINK_COLUMNS, "vertices", "leakage", "roughness") for row in model[section]]
    second = model.rows("tags", "link") + model.rows("energy", "pump")
    # With one word more these name a range of ids, which need not exist.
    first += [row for row in model["status"] if len(row[1]) == 2]
    second += [row for row in model.rows("reactions", "bulk", "wall") if len(row[1]) == 3]
    lines = [line for line, words in first if words[0] in links]
    lines += [line for line, words in second if links.intersection(words[1:2])]
    return lines + [line for own, named in model.controls() if named & links for line in own]


def _add_nodes(model: Model, parsed: ParsedNetwork) -> None:
    demands = model.demands()
    for kind, names in NODE_COLUMNS.items():
        for line, words in model[kind]:
            supply = {DEMAND: demands[words[0]]} if kind == "junction" else {DEMAND: 0.0, SOURCE: True}
            parsed.declare(words[0], _named(kind, names, words[1:]) | supply, line)
    for _, words in model["coordinates"]:
        parsed.nodes.get(words[0], {}).update(zip("xy", map(typed, words[1:]), strict=False))


def _add_links(model: Model, parsed: ParsedNetwork) -> None:
    abrupt_end = None if model.has_end else last_line(model.text)
    controlled = {link for _, named in model.controls() for link in named}
    statuses, closed, open_pipes = _statuses(model, parsed), 0, nx.empty_graph(parsed.nodes)
    for kind, line, words in model.links():
        if line == abrupt_end and len(words) < max(3, min(6, len(model[kind][0][1]))):
            raise FileProblem(f"this {kind} is incomplete. {CUT_OFF}", line)
        if len(words) < 3:
            raise FileProblem(f"this {kind} is incomplete. Give its id and its two nodes.", line)
        parsed.require(words[1:3], line)
        values = [" ".join(words[3:])] if kind == "pump" else words[3:]
        if kind == "pipe" and len(values) == 4 and values[3].upper().startswith(("OPEN", "CLOSED", "CV")):
            values.insert(3, "0")
        attributes = {"id": words[0]} | _named(kind, LINK_COLUMNS[kind], values)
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
    parsed.note("counted {} among the links, as spares", closed, "closed pipe")


def _statuses(model: Model, parsed: ParsedNetwork) -> dict[str, str]:
    """A row of [STATUS] names one link, or the first and the last of a range."""
    ids, rows = [words[0] for _, _, words in model.links()], [row for _, row in model["status"] if len(row) in (2, 3)]
    ranges = sum(len(row) == 3 and not "".join(row[:2]).isdecimal() for row in rows)
    parsed.note("followed {} of ids in [STATUS]", ranges, "range", corrects=True)
    return {name: row[-1] for row in rows for name in (in_range(ids, *row[:2]) if len(row) == 3 else row[:1])}


def _quoted(word: str) -> str:
    return f'"{word}"' if " " in word else word


def _named(kind: str, names: tuple[str, ...], words: list[str]) -> Attributes:
    return {"type": kind} | dict(zip(names, map(typed, words), strict=False))


_SIGNATURE = rf"{LEADING_COMMENTS}\[(titl|junc|rese|tank|pipe|opti)\w*\]"
FORMAT = Format("epanet", (".inp",), read_epanet, _SIGNATURE, write=write_epanet, edits="an EPANET file")
