"""Make a network of a map's lines: by the ids of their ends, or by where these lie."""

import math
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import count
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from resinet_jax.io.file_errors import FileProblem, shown
from resinet_jax.io.parsed import ParsedNetwork
from resinet_jax.io.tables.cells import cell_at, listed
from resinet_jax.io.tables.link_columns import Columns, column_pairs, find_column
from resinet_jax.io.tables.link_status import switching_names
from resinet_jax.io.text.json_text import json_id
from resinet_jax.io.text.values import Attributes, is_integer
from resinet_jax.networks.geography import LARGEST_COORDINATE, crs_in_degrees, on_globe
from resinet_jax.networks.junctions import Point, Route, ends_on_other_lines, joined_up, outer_ends, places
from resinet_jax.networks.simple import counted

ROUTE = "resinet_route"  # on a link that bends: its points

_TOUCHING = 0.02  # ends so close are one place: in metres for degrees, else in the file's unit
_ASTRAY = 0.1  # an end further from its node than this share of a line's length disagrees with its id
_ENOUGH = 8  # lines at a node, to tell where it is
_is_filler = re.compile(r"(?i)0+|-[0-9]+|9{3,}|\W+|n/?a|nan|none|null|unk(nown)?|tb[acd]").fullmatch
_says_node = re.compile(r"(?i)node|bus|junction|manhole|^u$").search
_DISAGREE = "the ids and the geometry disagree, and --snap would follow the geometry"
_SETTLE = "Give --columns {},{} to trust the ids, or --snap DISTANCE to join the ends that lie so close."


class Line(NamedTuple):
    number: int  # of its feature, from 1
    properties: Attributes
    parts: list[Route]  # none where it has no geometry


@dataclass
class _Naming:
    """What two properties would make of the lines."""

    columns: tuple[str, str]
    ids: list[list[str]]  # of each line's two ends; empty where one is not filled in
    ends: dict[int, tuple[Point, Point]] = field(default_factory=dict)  # of the lines with geometry, as the ids run
    positions: dict[str, Point] = field(default_factory=dict)
    stated: dict[str, set[Point]] = field(default_factory=lambda: defaultdict(set))  # the file's own word on them
    torn: Counter[str] = field(default_factory=Counter)  # of a node's ends, those that lie at another place altogether
    uses: Counter[str] = field(default_factory=Counter)
    astray: Counter[str] = field(default_factory=Counter)  # how many of a node's ends lie far from it

    @property
    def follows_geometry(self) -> bool:
        """Whether lines share ids, mostly where they meet; and lines that touch mostly share one."""
        shared = self.uses.total() - len(self.uses)
        at = {(point, node) for i, ends in self.ends.items() for point, node in zip(ends, self.ids[i], strict=True)}
        clashes = len(at) - len({point for point, _ in at})
        return 3 * (self.astray.total() + clashes) < shared


def join_lines(lines: list[Line], columns: Columns | None, snap: float | None, parsed: ParsedNetwork) -> None:
    """`columns` asks for ids, and `snap` alone for positions. Without either, ids win where they name places."""
    tips = Counter(part[end] for line in lines for part in line.parts for end in (0, -1))
    points = sorted(tips)
    in_degrees = crs_in_degrees(parsed.attributes.get("crs"))
    geographic = bool(in_degrees and points and 2 * on_globe(np.array(points)).sum() > len(points))
    # A drawing may be of any scale, so the default stays well below its shortest line.
    spans = (math.dist(part[0], part[-1]) for line in lines for part in line.parts if part[0] != part[-1])
    touching = _TOUCHING if geographic else min(_TOUCHING, min(spans, default=0) / 100)
    place = places(points, geographic, touching if snap is None else snap) if points else {}

    likely = None if columns or snap is not None else _likely_naming(lines, place, parsed)
    if naming := _naming(lines, _chosen_columns(lines, columns), place) if columns else likely:
        _join_by_ids(lines, naming, place, parsed)
        return
    _join_by_position(lines, place, tips, parsed)
    if snap is not None:
        if all(u == v for u, v, _, _ in parsed.links) and parsed.links:
            raise FileProblem(f"--snap {snap:g} joins the two ends of every line. Give a smaller distance.")
        parsed.notes.append(f"took ends within {snap:g} {'m' if geographic else 'units'} as one node")
    elif fewer := len(points) - len(parsed.nodes):
        _keep_former(lines, parsed)
        parsed.corrected(f"joined up cut lines and ends that all but touch, for {counted(fewer, 'node')} fewer")


def property_names(lines: list[Line]) -> list[str]:
    return list(dict.fromkeys(name for line in lines for name in line.properties))


def _chosen_columns(lines: list[Line], columns: Columns) -> tuple[str, str]:
    names = property_names(lines)
    first, second = ("" if (i := find_column(names, column)) is None else cell_at(names, i) for column in columns)
    if not first or not second or first == second:
        fix = f"Give --columns two of: {listed(names)}." if len(names) > 1 else "Leave out --columns."
        raise FileProblem(f"the lines do not have the properties {' and '.join(map(shown, columns))}. {fix}")
    return first, second


def _likely_naming(lines: list[Line], place: dict[Point, Point], parsed: ParsedNetwork) -> _Naming | None:
    """Two properties that name the ends. Those that might be levels, dates or remarks must agree with the geometry."""
    names, doubted = property_names(lines), list[str]()
    pairs = [(pair, (names[pair.ends[0]], names[pair.ends[1]])) for pair in column_pairs(names)[:10]]
    filled = {ends: [line.properties.get(name) for line in lines for name in ends] for _, ends in pairs}
    for pair, ends in sorted(pairs, key=lambda each: None in filled[each[1]]):
        values, both = filled[ends], " and ".join(map(shown, ends))
        nested = any(isinstance(value, dict) for value in values)
        if any(isinstance(value, float) and value % 1 for value in values) or (
            nested and not any(map(_end_id, values))
        ):
            continue  # distances along a route, or objects without ids
        naming, complete = _naming(lines, ends, place), None not in values or not place
        named = _says_node(ends[0]) or (pair.names_nodes and (pair.stem or not pair.vague))
        evident = named or _meet_alike(lines, ends)
        # A bare from and to on only some lines is often a remark on their route.
        trusted = nested or naming.follows_geometry or _says_node(ends[0]) or (named and (complete or pair.stem))
        if evident and complete and naming.astray and not trusted:
            raise FileProblem(f"lines that share a value of {both} do not meet. {_SETTLE.format(*ends)}")
        if (evident and complete) or (trusted and 2 * sum(map(all, naming.ids)) > len(lines)):
            if not evident:
                _keep_former(lines, parsed)
                parsed.corrected("named the nodes by their ids, not by their positions")
            return _without_fillers(lines, naming, place, parsed)
        doubted.append(
            f"did not take {both} as ids, since they do not name the places where lines meet (--columns overrules that)"
        )
    parsed.notes += doubted[:1]
    return None


def _meet_alike(lines: list[Line], columns: tuple[str, str]) -> bool:
    """Whether ends share a value just where they share a point, or no two share a point at all."""
    ends = [
        (str(line.properties.get(name)), point)
        for line in lines
        if line.parts
        for name, point in zip(columns, (line.parts[0][0], line.parts[-1][-1]), strict=True)
    ]
    ids, points = {node for node, _ in ends}, {point for _, point in ends}
    return len(set(ends)) <= 1.1 * min(len(ids), len(points)) or len(points) == len(ends) > len(ids)


def _end_id(value: Any) -> str:
    """An end is an id, or an object that has one or a name. Empty where it has neither."""
    if isinstance(value, dict):
        value = value.get("id", value.get("name"))
    return "" if value is None else json_id(value).strip()


def _naming(lines: list[Line], columns: tuple[str, str], place: dict[Point, Point], *fillers: str) -> _Naming:
    ids = [[_end_id(line.properties.get(name)) for name in columns] for line in lines]
    naming = _Naming(columns, [["" if node in fillers else node for node in pair] for pair in ids])
    drawn = {i: outer_ends(joined_up(line.parts, place)) for i, line in enumerate(lines) if line.parts}
    lines_at: dict[str, list[int]] = defaultdict(list)
    for i in drawn:
        for name, node in zip(columns, naming.ids[i], strict=True):
            if node:
                lines_at[node].append(i)
            match lines[i].properties.get(name):
                case {"location": {"coordinates": [int() | float() as x, int() | float() as y, *_]}} if node:
                    if abs(x) < LARGEST_COORDINATE and abs(y) < LARGEST_COORDINATE:
                        naming.positions.setdefault(node, (float(x), float(y)))
                        naming.stated[node].add((float(x), float(y)))

    def gap(node: str, point: Point, line: int) -> float:
        """How far the point is from the node, by the file's word or else by the node's other lines."""
        if node in naming.positions:
            return math.dist(point, naming.positions[node])
        others = (drawn[other] for other in lines_at.get(node, ())[:_ENOUGH] if other != line)
        return sum(min(math.dist(point, start), math.dist(point, end)) for start, end in others)

    points_of: dict[str, list[Point]] = defaultdict(list)
    for i, (start, end) in drawn.items():
        u, v = naming.ids[i]
        backwards = gap(u, end, i) + gap(v, start, i) < gap(u, start, i) + gap(v, end, i)
        naming.ends[i] = (end, start) if backwards else (start, end)
        for node, point in zip((u, v), naming.ends[i], strict=True):
            points_of[node].append(point)
    points_of.pop("", None)
    for node, points in points_of.items():
        central = min(points[:_ENOUGH], key=lambda point: sum(math.dist(point, other) for other in points))
        naming.positions.setdefault(node, central)
        naming.uses[node] = len(points)
    at_nodes = {place.get(position) for position in naming.positions.values()}
    usual = median([math.dist(*ends) for ends in drawn.values()] or [0])
    for i, ends in naming.ends.items():
        for node, point in zip(naming.ids[i], ends, strict=True):
            position = naming.positions.get(node, point)
            off, length = math.dist(point, position), max(usual, math.dist(*ends))
            if off > _ASTRAY * length and place.get(position) != place[point]:
                naming.astray[node] += 1
                naming.torn.update([node] * (off > length / 2 or place[point] in at_nodes))
    return naming


def _without_fillers(lines: list[Line], naming: _Naming, place: dict[Point, Point], parsed: ParsedNetwork) -> _Naming:
    """An id whose ends lie far apart may stand for an unknown node, as 0 often does. Any other is refused."""
    if fillers := [node for node in naming.astray if _is_filler(node) and 2 * naming.astray[node] >= naming.uses[node]]:
        nodes = {node: {"x": x, "y": y} for node, (x, y) in naming.positions.items()}
        parsed.keep_former(nodes, [(u, v, True, {}) for u, v in naming.ids if u and v])
        parsed.corrected(f"took the id {shown(fillers[0])} as not filled in, since its ends lie far apart")
        naming = _naming(lines, naming.columns, place, *fillers)
    # A line may be drawn short of its node. Where every mention of the node gives one location, it is still that node.
    for node in (node for node, _ in naming.torn.most_common() if len(naming.stated[node]) != 1):
        sign = f"the {naming.uses[node]} ends with the id {shown(node)} lie far apart. Clear it if it is no node."
        raise FileProblem(f"{sign} {_SETTLE.format(*naming.columns)}")
    return naming


def _join_by_ids(lines: list[Line], naming: _Naming, place: dict[Point, Point], parsed: ParsedNetwork) -> None:
    unnamed = _name_the_rest(naming, place)
    reordered = 0
    for i, (line, (u, v)) in enumerate(zip(lines, naming.ids, strict=True)):
        properties = dict(line.properties)
        for node, name in zip((u, v), naming.columns, strict=True):
            if not node:
                raise FileProblem(f"feature {line.number} has no {shown(name)}. Complete or delete it.")
            end, label = properties.pop(name, None), properties.pop(f"{name}_label", None)
            label = label or (end.get("name") if isinstance(end, dict) else None)
            parsed.mention(node).update({"label": label} if label else {})
            parsed.nodes[node].update(zip("xy", naming.positions.get(node, ()), strict=False))
        if len(parts := joined_up(line.parts, place)) == 1:
            ends = [naming.positions[u], naming.positions[v]]
            properties |= _route(parts[0], *(ends if naming.ends[i][0] == parts[0][0] else ends[::-1]))
        reordered += bool(parts) and set(naming.ends[i]) != {line.parts[0][0], line.parts[-1][-1]}
        parsed.link(u, v, None, properties)
    parsed.notes.append(f"joined the lines by the columns {' and '.join(map(shown, naming.columns))}")
    parsed.note("put the parts of {} in order", reordered, "line", corrects=True)
    parsed.note("joined {} without an id by position", unnamed, "end")
    for node, _ in naming.astray.most_common(1):
        some, example = counted(naming.astray.total(), "end"), shown(parsed.nodes[node].get("label", node))
        parsed.notes.append(f"found {some} far from the node named, such as {example}: {_DISAGREE}")
    if shared := len(naming.positions) - len(set(naming.positions.values())):
        parsed.notes.append(f"kept {counted(shared, 'node')} apart from another at the same place, as their ids differ")


def _name_the_rest(naming: _Naming, place: dict[Point, Point]) -> int:
    """An end without an id takes that of another at its place, or else a new number. Returns how many there are."""
    ends = [(i, side, place[point]) for i, points in naming.ends.items() for side, point in enumerate(points)]
    node_at = {spot: naming.ids[i][side] for i, side, spot in reversed(ends) if naming.ids[i][side]}
    numbers = count(1 + max((int(node) for pair in naming.ids for node in pair if is_integer(node)), default=0))
    for spot in sorted({spot for _, _, spot in ends} - node_at.keys()):
        node_at[spot] = str(next(numbers))
        naming.positions[node_at[spot]] = spot
    unnamed = [(i, side, spot) for i, side, spot in ends if not naming.ids[i][side]]
    for i, side, spot in unnamed:
        naming.ids[i][side] = node_at[spot]
    return len(unnamed)


def _join_by_position(
    lines: list[Line], place: dict[Point, Point], tips: Counter[Point], parsed: ParsedNetwork
) -> None:
    # Where a third line ends between two parts, there is a node.
    junctions = {spot for spot, count in Counter(place[point] for point in tips.elements()).items() if count > 2}
    routes = [(route, line.properties) for line in lines for route in joined_up(line.parts, place, junctions)]
    # Numbered from west to east, so that the order of the features does not matter.
    spots = sorted({place[route[end]] for route, _ in routes for end in (0, -1)})
    ids = {point: str(number) for number, point in enumerate(spots, 1)}
    for (x, y), node in ids.items():
        parsed.declare(node, {"x": x, "y": y})
    for route, properties in routes:
        start, end = place[route[0]], place[route[-1]]
        parsed.link(ids[start], ids[end], None, properties | _route(route, start, end))
    parsed.notes.append("joined the lines by the positions of their ends")
    parsed.note("left out {} with no geometry", sum(not line.parts for line in lines), "feature")
    in_service = [route for route, properties in routes if not switching_names([properties])]
    if in_service and (passed := ends_on_other_lines(in_service, place)):
        parsed.note(f"did not join {{}} to the middle of another line, as at {passed[0]}", len(passed), "end")


def _keep_former(lines: list[Line], parsed: ParsedNetwork) -> None:
    """Earlier releases made a node of every distinct end of a part, and stored plans use those numbers."""
    parts = [(part, line.properties) for line in lines for part in line.parts]
    points = sorted({part[end] for part, _ in parts for end in (0, -1)})
    ids = {point: str(number) for number, point in enumerate(points, 1)}
    links = [(ids[part[0]], ids[part[-1]], True, own) for part, own in parts]
    parsed.keep_former({node: {"x": x, "y": y} for (x, y), node in ids.items()}, links)


def _route(points: Route, start: Point, end: Point) -> Attributes:
    """The attribute of a line that bends, drawn on to its two nodes."""
    if len(points) < 3:
        return {}
    whole = [start] * (start != points[0]) + points + [end] * (end != points[-1])
    return {ROUTE: [list(point) for point in whole]}
