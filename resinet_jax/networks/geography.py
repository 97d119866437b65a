"""Where nodes are, and how long a link between two of them is."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike

from resinet_jax.errors import InputError
from resinet_jax.networks.simple import ordered_nodes

EARTH_RADIUS_KM = 6371.0088  # the IUGG mean radius
LARGEST_COORDINATE = 1e15  # beyond any map, and safe to square
# As OSMnx does, a graph whose x and y are longitude and latitude says so in its `crs` attribute.
DEGREES_CRS = "EPSG:4326"

LONGITUDE_NAMES = ("longitude", "lon", "lng", "long")
LATITUDE_NAMES = ("latitude", "lat")
XY_MEANINGS = ("degrees", "plane")
_XY = "resinet_xy"  # on the graph: the user's word on x and y, which beats the file's
# Longitude and latitude on the datums in wide use: by EPSG code, by name, or in PROJ's or WKT's words.
_names_degrees = re.compile(
    r"(?!proj)(.*\bepsg\W+(0/)?)?(4326|4979|4258|4269|4267|4283|7844|4617|4674|4490|4612|6668|4167|4171|4230|4277)(\.0)?\b"
    r"|.*crs:?84|wgs.?84$|.*proj=(longlat|latlong)|geogc(r)?s\[",
    re.IGNORECASE,
).match
_GIVEN_NAMES = {True: ("resinet_longitude", "resinet_latitude"), False: ("resinet_x", "resinet_y")}


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Node positions, in `ordered_nodes` order."""

    points: np.ndarray  # [N, 2]: x and y, or longitude and latitude in degrees; NaN where a node has none
    geographic: bool
    could_be_degrees: bool = False  # taken as a plane, though nobody said so and the points fit the globe

    @property
    def unit(self) -> str:
        return "km" if self.geographic else "units"

    def length(self, i: ArrayLike, j: ArrayLike) -> Any:
        """Great-circle or straight distance between node indices, or arrays of them. NaN where it is unknown."""
        start, end = self._embed(self.points[np.asarray(i, int)]), self._embed(self.points[np.asarray(j, int)])
        straight = np.linalg.norm(start - end, axis=-1)
        if not self.geographic:
            return straight
        # Unlike arcsin and arccos, this is well conditioned for near and opposite points alike.
        return 2 * EARTH_RADIUS_KM * np.arctan2(straight, np.linalg.norm(start + end, axis=-1))

    def embedded(self) -> np.ndarray:
        """[N, 3] points in space: `length(i, j) <= L` exactly when rows i and j are within `chord(L)`."""
        return self._embed(self.points)

    def chord(self, length: float) -> float:
        """The straight distance between `embedded` points that are `length` apart."""
        if not self.geographic or length < 0:
            return float(length)
        if length >= math.pi * EARTH_RADIUS_KM:
            return math.inf  # no two points are further apart, whatever the rounding
        return 2 * EARTH_RADIUS_KM * math.sin(length / (2 * EARTH_RADIUS_KM))

    def _embed(self, points: np.ndarray) -> np.ndarray:
        x, y = points[..., 0], points[..., 1]
        if not self.geographic:
            return np.stack([x, y, 0 * x], axis=-1)
        lon, lat = np.radians(x), np.radians(y)
        return EARTH_RADIUS_KM * np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def node_coordinates(graph: nx.Graph, order: list | None = None) -> Coordinates | None:
    """Positions from node attributes, or None. All come from one kind of attribute, since kinds differ in scale."""
    nodes = [_lower_keys(graph.nodes[node]) for node in order or ordered_nodes(graph)]
    chosen = {"degrees": True, "plane": False}.get(graph.graph.get(_XY, ""))
    stated = crs_in_degrees(_first(_lower_keys(graph.graph), ("crs", "srid"))) if chosen is None else chosen
    sources: list[tuple[Callable[[dict], Any], bool | None]] = [  # None where the unit is anyone's guess
        (lambda node: [node.get(name) for name in _GIVEN_NAMES[True]], True),
        (lambda node: [node.get(name) for name in _GIVEN_NAMES[False]], chosen),
        (lambda node: [_first(node, LONGITUDE_NAMES), _first(node, LATITUDE_NAMES)], True),
        (lambda node: node, stated),
        (lambda node: _first(node, ("pos", "position", "coordinates", "_pos")), stated),
        (lambda node: node.get("graphics"), chosen),
        (lambda node: _lower_keys(node.get("viz")).get("position"), chosen),
    ]
    for source, in_degrees in sources if any(nodes) else ():
        points = np.array([_point(source(node)) for node in nodes])
        known = np.isfinite(points).all(axis=1)
        if not known.any():
            continue
        # A few values off the globe are placeholders, such as -999; many mean a projected map.
        fits_globe = bool(2 * on_globe(points).sum() > known.sum())
        geographic = bool(in_degrees) and fits_globe
        points = np.where((on_globe(points) if geographic else known)[:, None], points, np.nan)
        return Coordinates(points, geographic, could_be_degrees=in_degrees is None and fits_globe)
    return None


def with_xy(graph: nx.Graph, meaning: str) -> nx.Graph:
    """A copy whose x and y are "degrees" of longitude and latitude, or lie on a "plane", whatever its file says."""
    if meaning not in XY_MEANINGS:
        raise InputError(f"--xy must be {' or '.join(XY_MEANINGS)}, not {meaning!r}.")
    placed = graph.copy()
    placed.graph[_XY] = meaning
    coordinates = node_coordinates(placed)
    if coordinates is None:
        raise InputError("--xy needs coordinates, and the network has none. Give --coordinates FILE.")
    if meaning == "degrees" and not coordinates.geographic:
        x, y = np.nanmax(np.abs(coordinates.points), axis=0)
        raise InputError(f"x and y reach {x:g} and {y:g}, so they are not longitude and latitude. Give --xy plane.")
    if meaning == "plane" and coordinates.geographic:
        raise InputError("The coordinates are named longitude and latitude, not x and y. Leave out --xy.")
    return placed


def crs_in_degrees(crs: object) -> bool | None:
    """Whether a reference system is one of longitude and latitude. None where it is missing or unknown."""
    name = str(crs).strip()[:2000]
    if _names_degrees(name):
        return True
    # EPSG keeps the codes from 4000 to 4999 mostly for longitude and latitude.
    return False if re.search(r"(?i)proj|(^|epsg\W+)(?!4\d{3}\b)[1-9]\d{3,5}\b", name) else None


def with_coordinates(graph: nx.Graph, coordinates: Coordinates) -> nx.Graph:
    """A copy for which `node_coordinates` gives these. The nodes' own attributes stay as they are."""
    placed = graph.copy()
    for node, point in zip(ordered_nodes(graph), coordinates.points.tolist(), strict=True):
        attributes = placed.nodes[node]
        for name in (*_GIVEN_NAMES[True], *_GIVEN_NAMES[False]):
            attributes.pop(name, None)
        if all(map(math.isfinite, point)):
            attributes.update(zip(_GIVEN_NAMES[coordinates.geographic], point, strict=True))
    return placed


def on_globe(points: np.ndarray) -> np.ndarray:
    """Which rows can be a longitude and a latitude. Longitudes may run from 0 to 360."""
    return (np.abs(points[..., 0]) <= 360) & (np.abs(points[..., 1]) <= 90)


def _lower_keys(attributes: object) -> dict:
    return {str(name).lower(): value for name, value in attributes.items()} if isinstance(attributes, Mapping) else {}


def _first(attributes: dict, names: tuple[str, ...]) -> Any:
    return next((attributes[name] for name in names if attributes.get(name) is not None), None)


def _point(value: Any) -> tuple[float, float]:
    """Two numbers from {"x": 1, "y": 2}, [1, 2] or "1, 2"; NaN from anything else."""
    if isinstance(value, Mapping):
        value = [value.get("x"), value.get("y")]
    elif isinstance(value, str):
        value = re.split(r"[,\s]+", value.strip("()[]! "))
    try:
        return float(str(value[0]).replace(",", ".")), float(str(value[1]).replace(",", "."))
    except (TypeError, ValueError, IndexError):
        return math.nan, math.nan
