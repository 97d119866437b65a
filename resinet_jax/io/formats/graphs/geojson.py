"""Read a GeoJSON layer of lines, and write a network's links as one.

shapely refuses points of four numbers, as ArcGIS writes them for lines with measures.
"""

import math
from itertools import pairwise
from typing import Any

import networkx as nx

from resinet_jax.io.exported import exported
from resinet_jax.io.file_errors import FileProblem, check_size
from resinet_jax.io.file_format import Format
from resinet_jax.io.formats.graphs.map_lines import ROUTE, Line, join_lines, property_names
from resinet_jax.io.parsed import ParsedNetwork
from resinet_jax.io.tables.link_columns import Columns
from resinet_jax.io.tables.link_status import obey_columns, switching_names
from resinet_jax.io.text.json_text import parse_json
from resinet_jax.io.text.values import Attributes, packed, to_json
from resinet_jax.networks.geography import DEGREES_CRS, LARGEST_COORDINATE, crs_in_degrees, node_coordinates
from resinet_jax.networks.junctions import Route
from resinet_jax.networks.simple import changed_links, node_label, ordered_nodes

_CHANGE, _CHANGES = "change", ("kept", "removed", "added")
_OWN_COLUMNS = ("source", "target", "source_label", "target_label", _CHANGE)
_DECIMALS = 7  # a centimetre, in degrees


def read_geojson(text: str, columns: Columns | None = None, snap: float | None = None) -> ParsedNetwork:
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
        raise FileProblem("the layer holds no lines. Export the layer that holds the links.", 1)

    parsed = ParsedNetwork()
    match document.get("crs", DEGREES_CRS):  # GeoJSON is in degrees unless it says otherwise
        case {"properties": {"name": str(crs)}} | str(crs):
            parsed.attributes["crs"] = crs
        case {"properties": {"code": int(code)}}:
            parsed.attributes["crs"] = f"EPSG:{code}"
    parsed.note("left out {} other than lines", len(features) - len(lines), "feature")
    parsed.fix_for_gaps = "give --snap with a little more than that"
    join_lines(lines, columns, snap, parsed)
    if all(own.get(_CHANGE) in _CHANGES for *_, own in parsed.links):
        standing = [link for link in parsed.links if link[3].pop(_CHANGE) != "removed"]  # type: ignore[attr-defined]
        parsed.note("left out {} marked as removed", len(parsed.links) - len(standing), "link")
        parsed.links = standing
    obey_columns(parsed, property_names(lines))
    return parsed


def write_geojson(graph: nx.Graph) -> str:
    coordinates = node_coordinates(graph)
    assert coordinates is not None  # see _check_placed
    nodes, network = ordered_nodes(graph), exported(graph)
    points = {str(node): point for node, point in zip(nodes, coordinates.points.tolist(), strict=True)}
    labels = {str(node): label for node in nodes if (label := node_label(graph, node))}
    switches = switching_names(own for _, _, own in graph.edges(data=True))

    def fits(name: str, value: Any) -> bool:
        plain = isinstance(value, str | int | None) or (isinstance(value, float) and math.isfinite(value))
        return plain and name.lower() not in _OWN_COLUMNS and name not in switches

    def feature(u: str, v: str, own: Attributes, change: str) -> str:
        ends, route = [points[u], points[v]], own.get(ROUTE)
        if not (isinstance(route, list) and route and [route[0], route[-1]] in (ends, ends[::-1])):
            route = ends
        properties: Attributes = {"source": network.id_type(u), "target": network.id_type(v), _CHANGE: change}
        properties |= {"source_label": labels.get(u), "target_label": labels.get(v)} if labels else {}
        properties |= packed({name: value for name, value in own.items() if name != ROUTE}, fits)
        line = _geometry(route if route[0] == ends[0] else route[::-1], coordinates.geographic)
        placed = all(map(math.isfinite, ends[0] + ends[1]))
        return to_json({"type": "Feature", "properties": properties, "geometry": line if placed else None})

    added = {frozenset(link[:2]) for link in changed_links(graph, "added")}
    features = [feature(u, v, own, "added" if {u, v} in added else "kept") for u, v, own in network.links]
    removed = [(u, v, own) for u, v, own in changed_links(graph, "removed") if u in points and v in points]
    features += [feature(*link, "removed") for link in removed]
    crs = graph.graph.get("crs")
    projected = {"type": "name", "properties": {"name": str(crs)}} if crs_in_degrees(crs) is False else None
    system = "" if coordinates.geographic else f'"crs": {to_json(projected)}, '
    return f'{{"type": "FeatureCollection", {system}"features": [\n' + ",\n".join(features) + "\n]}\n"


def _check_placed(graph: nx.Graph) -> None:
    if node_coordinates(graph) is None:
        raise FileProblem("GeoJSON needs coordinates, and the network has none. Give --coordinates FILE.")


def _geometry(route: list[list[float]], geographic: bool) -> Attributes:
    """A route whose shorter way crosses 180 degrees is cut there, as RFC 7946 asks."""
    parts = [route[:1]]
    for (x, y), (next_x, next_y) in pairwise(route):
        if geographic and abs(next_x - x) > 180 >= max(abs(x), abs(next_x)):
            edge, across = math.copysign(180, x), 360 - abs(next_x - x)
            latitude = y + (next_y - y) * abs(edge - x) / across if across else y
            parts[-1] += [[edge, latitude]] * (x != edge)
            parts.append([[-edge, latitude]] * (next_x != -edge))
        parts[-1].append([next_x, next_y])
    first, *more = parts = [part for part in parts if part[1:]] or [route]
    return {"type": "MultiLineString", "coordinates": parts} if more else {"type": "LineString", "coordinates": first}


def _pieces(number: int, geometry: Any) -> list[Any] | None:
    """The lists of points of a geometry's lines. None where it has only points or polygons."""
    match geometry:
        case {"type": "LineString", "coordinates": list(points)}:
            return [points]
        case {"type": "MultiLineString", "coordinates": list(pieces)}:
            return pieces
        case {"type": "GeometryCollection", "geometries": list(members)}:
            return [piece for member in members for piece in _pieces(number, member) or ()] or None
        case {"type": "Point" | "MultiPoint" | "Polygon" | "MultiPolygon"}:
            return None
        case None:
            return []
    raise FileProblem(f"feature {number} is no line, point or polygon. Correct or delete it.")


def _line(number: int, feature: Any) -> Line | None:
    """The feature if it is a line, or has no geometry. Parts that continue one another become one."""
    pieces = _pieces(number, feature.get("geometry", "") if isinstance(feature, dict) else "")
    if pieces is None:
        return None
    parts: list[Route] = []
    for piece in pieces:
        try:
            part = [(round(float(x), _DECIMALS), round(float(y), _DECIMALS)) for x, y, *_ in piece]
        except (TypeError, ValueError, OverflowError):
            part = [(math.nan, math.nan)]
        if len(part) == 1 or not all(abs(x) + abs(y) < LARGEST_COORDINATE for x, y in part):
            raise FileProblem(f"the line of feature {number} needs two or more points of two numbers. Correct it.")
        if parts and part and parts[-1][-1] == part[0]:
            parts[-1] += part[1:]
        elif part:
            parts.append(part)
    properties = feature.get("properties")
    given = properties.items() if isinstance(properties, dict) else ()
    return Line(number, {name: value for name, value in given if value not in (None, "")}, parts)


_SIGNATURE = r'\s*\{((?!"nodes"\s*:)(?s:.)){0,2000}?"(type"\s*:\s*"Feature(Collection)?"|features"\s*:\s*\[\s*\{)'
FORMAT = Format(
    "geojson",
    (".geojson",),
    read_geojson,
    _SIGNATURE,
    options=("columns", "snap"),
    write=write_geojson,
    check_writable=_check_placed,
)
