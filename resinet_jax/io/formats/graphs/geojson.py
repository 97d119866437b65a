"""Read a GeoJSON layer of lines, and write a network's links as one."""

import math
import re
from collections import Counter, defaultdict
from typing import Any, NamedTuple

import networkx as nx

from resinet_jax.io.exported import exported
from resinet_jax.io.file_errors import FileProblem, check_size, shown
from resinet_jax.io.file_format import Format
from resinet_jax.io.parsed import ParsedNetwork
from resinet_jax.io.tables.link_columns import column_pairs
from resinet_jax.io.tables.link_status import obey_status, switching_names
from resinet_jax.io.text.json_text import json_id, parse_json
from resinet_jax.io.text.values import Attributes, is_integer, packed, to_json
from resinet_jax.networks.geography import DEGREES_CRS, crs_in_degrees, node_coordinates
from resinet_jax.networks.simple import Link, changed_links, counted, node_label, ordered_nodes

Point = tuple[float, float]

_CHANGE, _CHANGES = "change", ("kept", "removed", "added")
_ROUTE = "resinet_route"  # on a link that bends: its points
_OWN_COLUMNS = ("source", "target", "source_label", "target_label", _CHANGE)
_DECIMALS = 7  # ends that agree so far are one place: a centimetre, in degrees


class _Line(NamedTuple):
    number: int  # of its feature, from 1
    properties: Attributes
    parts: list[list[Point]]  # none where it has no geometry


def read_geojson(text: str) -> ParsedNetwork:
    document = parse_json(text)
    match document:
        case {"features": list(features)}:
            check_size(links=len(features))
        case {"type": "Feature"}:
            features = [document]
        case _:
            raise FileProblem("the JSON has no list of features. Export the layer of lines as GeoJSON.", 1)
    lines = [line for number, feature in enumerate(features, 1) if (line := _line(number, feature))]
    if not lines:
        raise FileProblem("the layer holds no lines. Export the layer of pipes, cables or roads.", 1)

    parsed = ParsedNetwork()
    match document.get("crs", DEGREES_CRS):  # GeoJSON is in degrees unless it says otherwise
        case {"properties": {"name": str(crs)}} | str(crs):
            parsed.attributes["crs"] = crs
        case {"properties": {"code": int(code)}}:
            parsed.attributes["crs"] = f"EPSG:{code}"
    if others := len(features) - len(lines):
        parsed.notes.append(f"left out {counted(others, 'feature')} other than lines")
    names = list(dict.fromkeys(name for line in lines for name in line.properties))
    if columns := _id_columns(lines, names):
        _join_by_ids(lines, columns, parsed)
    else:
        _join_by_position(lines, parsed)
    if all(own.get(_CHANGE) in _CHANGES for *_, own in parsed.links):
        standing: list[Link] = [
            (u, v, directed, {name: value for name, value in own.items() if name != _CHANGE})
            for u, v, directed, own in parsed.links
            if own[_CHANGE] != "removed"
        ]
        if removed := len(parsed.links) - len(standing):
            parsed.notes.append(f"left out {counted(removed, 'link')} marked as removed")
        parsed.links = standing
    obey_status(parsed, names)
    return parsed


def write_geojson(graph: nx.Graph) -> str:
    coordinates = node_coordinates(graph)
    assert coordinates is not None  # see _check_placed
    nodes = ordered_nodes(graph)
    points = {str(node): point for node, point in zip(nodes, coordinates.points.tolist(), strict=True)}
    labels = {str(node): label for node in nodes if (label := node_label(graph, node))}
    convert = int if all(map(is_integer, points)) else str

    switches = switching_names(own for _, _, own in graph.edges(data=True))

    def fits(name: str, value: Any) -> bool:
        plain = isinstance(value, str | int | None) or (isinstance(value, float) and math.isfinite(value))
        return plain and name.lower() not in _OWN_COLUMNS and name not in switches

    def feature(u: str, v: str, own: Attributes, change: str) -> str:
        ends, route = [points[u], points[v]], own.get(_ROUTE)
        if not (isinstance(route, list) and route and [route[0], route[-1]] in (ends, ends[::-1])):
            route = ends
        properties: Attributes = {"source": convert(u), "target": convert(v), _CHANGE: change}
        properties |= {"source_label": labels.get(u), "target_label": labels.get(v)} if labels else {}
        properties |= packed({name: value for name, value in own.items() if name != _ROUTE}, fits)
        line = {"type": "LineString", "coordinates": route if route[0] == ends[0] else route[::-1]}
        placed = all(map(math.isfinite, ends[0] + ends[1]))
        return to_json({"type": "Feature", "properties": properties, "geometry": line if placed else None})

    added = {frozenset(link[:2]) for link in changed_links(graph, "added")}
    features = [feature(u, v, own, "added" if {u, v} in added else "kept") for u, v, own in exported(graph).links]
    removed = [(u, v, own) for u, v, own in changed_links(graph, "removed") if u in points and v in points]
    features += [feature(*link, "removed") for link in removed]
    crs = graph.graph.get("crs")
    projected = {"type": "name", "properties": {"name": str(crs)}} if crs_in_degrees(crs) is False else None
    system = "" if coordinates.geographic else f'"crs": {to_json(projected)}, '
    return f'{{"type": "FeatureCollection", {system}"features": [\n' + ",\n".join(features) + "\n]}\n"


def _check_placed(graph: nx.Graph) -> None:
    if node_coordinates(graph) is None:
        raise FileProblem("GeoJSON needs coordinates, and the network has none. Give --coordinates FILE.")


def _line(number: int, feature: Any) -> _Line | None:
    """The feature if it is a line, or has no geometry. Parts that continue one another become one."""
    match feature:
        case {"geometry": {"type": "LineString", "coordinates": list(points)}}:
            pieces = [points]
        case {"geometry": {"type": "MultiLineString", "coordinates": list(pieces)}}:
            pass
        case {"geometry": None}:
            pieces = []
        case {"geometry": {"type": "Point" | "MultiPoint" | "Polygon" | "MultiPolygon"}}:
            return None
        case _:
            raise FileProblem(f"feature {number} is no line, point or polygon. Correct or delete it.")
    parts: list[list[Point]] = []
    for piece in pieces:
        try:
            part = [(round(float(x), _DECIMALS), round(float(y), _DECIMALS)) for x, y, *_ in piece]
        except (TypeError, ValueError, OverflowError):
            part = [(math.nan, math.nan)]
        if len(part) == 1 or not all(math.isfinite(x + y) for x, y in part):
            raise FileProblem(f"the line of feature {number} needs two or more points of two numbers. Correct it.")
        if parts and part and parts[-1][-1] == part[0]:
            parts[-1] += part[1:]
        elif part:
            parts.append(part)
    properties = feature.get("properties")
    given = properties.items() if isinstance(properties, dict) else ()
    return _Line(number, {name: value for name, value in given if value not in (None, "")}, parts)


def _id_columns(lines: list[_Line], names: list[str]) -> tuple[str, str] | None:
    """Two properties that name the ends. Those that might be levels or dates must agree with the geometry."""
    for pair in column_pairs(names)[:10]:
        first, second = (names[end] for end in pair.ends)
        ends = [
            (str(line.properties.get(name)), point)
            for line in lines
            if line.parts
            for name, point in ((first, line.parts[0][0]), (second, line.parts[-1][-1]))
        ]
        ids, places = {node for node, _ in ends}, {point for _, point in ends}
        if any(isinstance(value := line.properties.get(first), float) and value % 1 for line in lines):
            continue  # distances along a route
        clear = pair.names_nodes and (pair.rank > 0 or not pair.vague)
        agree = len(set(ends)) <= 1.1 * min(len(ids), len(places))
        never_meet = len(places) == len(ends) > len(ids)
        if clear or agree or never_meet or re.search(r"(?i)node|bus|junction|manhole|^u$", first):
            return first, second
    return None


def _join_by_ids(lines: list[_Line], columns: tuple[str, str], parsed: ParsedNetwork) -> None:
    votes: dict[str, Counter[Point]] = defaultdict(Counter)
    spans = []
    for number, properties, parts in lines:
        if missing := [name for name in columns if name not in properties]:
            raise FileProblem(f"feature {number} has no {shown(missing[0])}. Complete or delete it.")
        ends = [json_id(properties.pop(name)).strip() for name in columns]
        for node, name in zip(ends, columns, strict=True):
            label = properties.pop(f"{name}_label", None)
            parsed.mention(node).update({"label": label} if label else {})
        parsed.link(ends[0], ends[1], None, properties | _route(parts[0] if len(parts) == 1 else []))
        if parts:
            spans.append((ends[0], ends[1], parts[0][0], parts[-1][-1]))
    for u, v, start, end in spans:
        votes[u].update((start, end))
        votes[v].update((start, end))
    # A line may be drawn from its target to its source. The other lines at its nodes tell.
    for u, v, start, end in spans:
        backwards = votes[u][end] + votes[v][start] > votes[u][start] + votes[v][end]
        for node, (x, y) in zip((v, u) if backwards else (u, v), (start, end), strict=True):
            parsed.nodes[node].setdefault("x", x)
            parsed.nodes[node].setdefault("y", y)
    parsed.notes.append(f"joined the lines by the columns {shown(columns[0])} and {shown(columns[1])}")


def _join_by_position(lines: list[_Line], parsed: ParsedNetwork) -> None:
    parts = [(part, line.properties) for line in lines for part in line.parts]
    # Numbered from west to east, so that the order of the features does not matter.
    places = sorted({part[end] for part, _ in parts for end in (0, -1)})
    ids = {point: str(number) for number, point in enumerate(places, 1)}
    for (x, y), node in ids.items():
        parsed.declare(node, {"x": x, "y": y})
    for part, properties in parts:
        parsed.link(ids[part[0]], ids[part[-1]], None, properties | _route(part))
    parsed.notes.append("joined the lines by the positions of their ends")
    if unplaced := sum(not line.parts for line in lines):
        parsed.notes.append(f"left out {counted(unplaced, 'feature')} with no geometry")
    passed = {point for part, _ in parts for point in part[1:-1] if point in ids and point not in (part[0], part[-1])}
    if passed:
        parsed.notes.append(f"did not join {counted(len(passed), 'end')} to the middle of another line")


def _route(points: list[Point]) -> Attributes:
    return {_ROUTE: [list(point) for point in points]} if len(points) > 2 else {}


_SIGNATURE = r'\s*\{((?!"nodes"\s*:)(?s:.)){0,2000}?"(type"\s*:\s*"Feature(Collection)?"|features"\s*:\s*\[\s*\{)'
FORMAT = Format("geojson", (".geojson",), _SIGNATURE, read_geojson, write=write_geojson, check_writable=_check_placed)
