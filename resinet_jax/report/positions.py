"""Where all maps put the nodes. Points are complex numbers.

Without coordinates, pivot MDS (Brandes and Pich) finds the shape, and sparse stress (Ortmann, Klimenta and Brandes)
opens it up, until a link is about 1 long.
"""

from collections.abc import Hashable

import networkx as nx
import numpy as np
from jaxtyping import Complex, Float
from scipy.sparse import csgraph, csr_array

from resinet_jax.networks.geography import Coordinates
from resinet_jax.networks.prepared import Prepared

_PAIRS, _FEWEST_PIVOTS, _ROUNDS = 250_000, 50, 80  # A round costs one term for each pair of a pivot and a node.
_TRIANGLE = np.array([0, 1, 0.5 + 0.87j])  # It suits any component of up to three nodes.
_GAP = 1.5  # Between components.


def positions(prepared: Prepared) -> dict[Hashable, tuple[float, float]]:
    """The network's coordinates if it has any, else a layout that is the same every time. Draw x and y to one scale."""
    network, nodes, coordinates = prepared.network, prepared.nodes, prepared.coordinates
    links = nx.to_scipy_sparse_array(network, nodes, weight=None, dtype=float)
    points = _lay_out(links) if coordinates is None else _fill_in(_project(coordinates), links)
    return dict(zip(nodes, zip(points.real.tolist(), points.imag.tolist(), strict=True), strict=True))


def _project(coordinates: Coordinates) -> Complex[np.ndarray, " N"]:
    x, y = coordinates.points.T
    if coordinates.geographic:
        x = (x + 180) % 360 - 180
        if np.ptp(x[np.isfinite(x)] % 360) + 90 < np.ptp(x[np.isfinite(x)]):
            x %= 360  # The network lies across the date line.
        x *= max(np.cos(np.radians((np.nanmin(y) + np.nanmax(y)) / 2)), 0.1)
    return x + 1j * y


def _fill_in(points: Complex[np.ndarray, " N"], links: csr_array) -> Complex[np.ndarray, " N"]:
    """Put nodes without coordinates near their neighbours, and components without any below the rest."""
    placed = np.isfinite(points)
    extent = max(np.ptp(points[placed].real), np.ptp(points[placed].imag)) or 1.0
    points, nudges = np.where(placed, points, 0), 0.01 * extent * _spiral(len(points))
    while (wave := ~placed & ((neighbours := links @ placed) > 0)).any():
        points[wave] = (links @ points)[wave] / neighbours[wave] + nudges[wave]
        placed |= wave
    if len(rest := np.flatnonzero(~placed)):
        shape = _lay_out(links[rest][:, rest])
        shape *= extent * min(0.03, 1 / (1 + np.abs(shape).max()))
        points[rest] = shape + complex(points[placed].real.min(), points[placed].imag.min() - 0.05 * extent)
    return points


def _spiral(count: int) -> Complex[np.ndarray, " count"]:
    """Unit steps that all point different ways, to part nodes that would land on one spot."""
    return np.exp(1j * np.pi * (3 - np.sqrt(5)) * np.arange(count))


def _lay_out(links: csr_array) -> Complex[np.ndarray, " N"]:
    """From a symmetric adjacency matrix. Components stand in rows, the largest first."""
    labels = csgraph.connected_components(links, directed=False)[1]
    members = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    members.sort(key=len, reverse=True)
    pivots = max(_FEWEST_PIVOTS, _PAIRS // len(labels))
    shapes = [
        _component(links[nodes][:, nodes], pivots) if len(nodes) > 3 else _TRIANGLE[: len(nodes)] for nodes in members
    ]
    sizes = np.array([(np.ptp(shape.real), np.ptp(shape.imag)) for shape in shapes]) + _GAP
    row_width = max(sizes[:, 0].max(), 1.3 * np.sqrt(sizes.prod(axis=1).sum()))
    points, left, top, bottom = np.zeros(len(labels), complex), 0.0, 0.0, 0.0
    for nodes, shape, (width, height) in zip(members, shapes, sizes, strict=True):
        if left + width > row_width:
            left, top = 0.0, bottom
        points[nodes] = shape + complex(left - shape.real.min(), top - shape.imag.max())
        left, bottom = left + width, min(bottom, top - height)
    return points


def _component(links: csr_array, pivot_count: int) -> Complex[np.ndarray, " N"]:
    count = links.shape[0]
    pivots, hops = _spread_pivots(links, min(pivot_count, count))
    points = _pivot_mds(hops)
    starts, ends = links.nonzero()
    points *= hops.mean() / np.abs(points - points[pivots, None]).mean()
    points = (points + 0.2 * _spiral(count)).astype(np.complex64)

    weights = _pivot_weights(hops)
    weighted_hops, total = weights * hops, weights.sum(axis=0) + np.diff(links.indptr)
    for _ in range(min(_ROUNDS, 3 * count)):
        # Each node moves to the weighted mean of the places where its pivots and its neighbours would have it.
        away, along = points - points[pivots, None], points[starts] - points[ends]
        by_pivots = points * weights.sum(axis=0) + (away * (weighted_hops / (np.abs(away) + 1e-6) - weights)).sum(0)
        by_links = np.add.reduceat(points[ends] + along / (np.abs(along) + 1e-6), links.indptr[:-1])
        points += 0.9 * ((by_pivots + by_links) / total - points)  # A full step can swing to and fro.
    return points


def _spread_pivots(links: csr_array, count: int) -> tuple[list[int], Float[np.ndarray, "pivots N"]]:
    """Each pivot is the node furthest from those before it. Also returns the hops from each to every node."""
    pivots, hops, nearest = [], [], np.full(links.shape[0], np.inf)
    for _ in range(count):
        pivots.append(int(nearest.argmax()))
        hops.append(csgraph.dijkstra(links, indices=pivots[-1]))
        nearest = np.minimum(nearest, hops[-1])
    return pivots, np.array(hops, np.float32)


def _pivot_mds(hops: Float[np.ndarray, "pivots N"]) -> Complex[np.ndarray, " N"]:
    centred = np.square(hops, dtype=float)
    centred -= centred.mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    y, x = np.linalg.eigh(centred @ centred.T)[1][:, -2:].T @ centred
    return x + 1j * y


def _pivot_weights(hops: Float[np.ndarray, "pivots N"]) -> Float[np.ndarray, "pivots N"]:
    """A pivot pulls for all the nodes of its region that lie within half of the way to the node it pulls."""
    region = hops.argmin(axis=0)
    stands_for = [np.searchsorted(np.sort(row[region == i]), row / 2, side="right") for i, row in enumerate(hops)]
    return np.where(hops > 1, np.array(stands_for, np.float32) / np.maximum(hops, 1) ** 2, 0)
