"""Seeded families of made-up networks. The shipped policies are trained on these alone."""

import itertools
import math
from collections.abc import Callable

import networkx as nx
import numpy as np
from jaxtyping import Float
from numpy.random import Generator
from scipy.spatial import Delaunay, KDTree

Family = Callable[[int, Generator], nx.Graph]


def scale_free(nodes: int, rng: Generator) -> nx.Graph:
    """Preferential attachment with one to three links a node, at times with triangles."""
    seed, kind = int(rng.integers(2**31)), rng.random()
    if kind < 0.4:
        return nx.dual_barabasi_albert_graph(nodes, 1, int(rng.integers(2, 4)), rng.uniform(0.3, 0.9), seed=seed)
    if kind < 0.8:
        return nx.barabasi_albert_graph(nodes, 2, seed=seed)
    return nx.powerlaw_cluster_graph(nodes, int(rng.integers(2, 4)), rng.uniform(0, 0.6), seed=seed)


def _neighbours(points: Float[np.ndarray, "N 2"]) -> nx.Graph:
    """The Delaunay triangulation, which holds the shortest spanning tree."""
    graph = nx.Graph()
    for triangle in Delaunay(points).simplices.tolist():
        nx.add_cycle(graph, triangle)
    return graph


def spatial(nodes: int, rng: Generator, links_per_node: float | None = None) -> nx.Graph:
    """Random points, their shortest spanning tree, and more of the short links between neighbours."""
    nearby = _neighbours(points := rng.random((nodes, 2)))
    # Links gather at important places, which makes hubs.
    importance = rng.lognormal(0, rng.uniform(0, 0.7), nodes)
    for u, v, data in nearby.edges(data=True):
        data["weight"] = np.linalg.norm(points[u] - points[v]) / (importance[u] * importance[v])
    graph = nx.Graph(nx.minimum_spanning_edges(nearby, data=False))
    others = [link for link in nearby.edges if not graph.has_edge(*link)]
    others.sort(key=lambda link: nearby.edges[link]["weight"] * rng.lognormal(0, 0.7))
    graph.add_edges_from(others[: int(nodes * ((links_per_node or rng.uniform(1.1, 1.7)) - 1))])
    return graph


def small_world(nodes: int, rng: Generator) -> nx.Graph:
    """A rewired ring lattice, thinned without splitting it."""
    graph = nx.connected_watts_strogatz_graph(nodes, 4, rng.uniform(0.02, 0.3), seed=int(rng.integers(2**31)))
    nx.set_edge_attributes(graph, dict(zip(graph.edges, rng.random(len(graph.edges)), strict=True)), "weight")
    thinned, share = nx.Graph(nx.minimum_spanning_edges(graph, data=False)), rng.uniform(0.3, 1)
    thinned.add_edges_from(link for link in graph.edges if rng.random() < share)
    return thinned


def tree_with_chords(nodes: int, rng: Generator) -> nx.Graph:
    """A random tree, with a few links that mostly close short cycles."""
    graph = nx.random_labeled_tree(nodes, seed=int(rng.integers(2**31)))
    for start in rng.integers(nodes, size=int(nodes * rng.uniform(0.02, 0.3))).tolist():
        reachable = list(nx.single_source_shortest_path_length(graph, start, int(rng.integers(3, 12))))
        graph.add_edge(start, reachable[rng.integers(1, len(reachable))])
    return graph


def spatial_with_branches(nodes: int, rng: Generator) -> nx.Graph:
    """A spatial core whose links are drawn out into chains, and whose hubs grow leaves."""
    graph, leaf_share = spatial(int(nodes * rng.uniform(0.4, 0.8)), rng, rng.uniform(1.3, 1.9)), rng.random()
    for node in range(len(graph), nodes):
        ends = list(graph.edges)[rng.integers(graph.number_of_edges())]
        if rng.random() < leaf_share:
            graph.add_edge(node, max(ends, key=graph.degree))
        else:
            graph.remove_edge(*ends)
            nx.add_path(graph, [ends[0], node, ends[1]])
    return graph


def _drawn_out(graph: nx.Graph, nodes: int, rng: Generator) -> nx.Graph:
    """With new nodes along its links, up to `nodes` in all. Some links take many, and become long chains."""
    links = list(graph.edges)
    shares = rng.dirichlet(np.full(len(links), rng.uniform(0.3, 3)))
    for (start, end), count in zip(links, rng.multinomial(max(nodes - len(graph), 0), shares), strict=True):
        graph.remove_edge(start, end)
        nx.add_path(graph, [start, *range(len(graph), len(graph) + count), end])
    return graph


def _largest_part(graph: nx.Graph) -> nx.Graph:
    return nx.convert_node_labels_to_integers(graph.subgraph(max(nx.connected_components(graph), key=len)))


def mesh(nodes: int, rng: Generator) -> nx.Graph:
    """A square, triangular or honeycomb lattice with links missing, as streets have; at times with chains."""
    crossings = int(nodes * min(rng.uniform(0.3, 1.5), 1))
    width = max(int(math.sqrt(crossings) * rng.uniform(0.5, 1)), 2)
    graph, cells = nx.grid_2d_graph(width, crossings // width), rng.integers(4)
    for x, y in graph:
        if cells == 0 and (x + 1, y + 1) in graph:
            graph.add_edge((x, y), (x + 1, y + 1))
        elif cells == 1 and (x + y) % 2:
            graph.remove_edges_from([((x, y), (x + 1, y))])
    missing = rng.uniform(0, 0.1 if cells == 1 else 0.35)
    graph.remove_edges_from([link for link in graph.edges if rng.random() < missing])
    return _drawn_out(_largest_part(graph), nodes, rng)


def backbone(nodes: int, rng: Generator) -> nx.Graph:
    """A few junctions, and long chains between them."""
    return _drawn_out(spatial(max(int(nodes * rng.uniform(0.1, 0.5)), 6), rng, rng.uniform(1.2, 2.2)), nodes, rng)


def ring(nodes: int, rng: Generator) -> nx.Graph:
    """A plain ring or a ring lattice, with few short cuts."""
    graph = nx.circulant_graph(nodes, range(1, int(rng.choice([2, 2, 3, 3, 4]))))
    rewired = rng.random() < 0.5 and graph.degree[0] > 2
    for start, end in rng.integers(nodes, size=(int(nodes * rng.uniform(0, 0.4) ** 2) + 1, 2)).tolist():
        if start != end:
            graph.remove_edges_from([(start, (start + 1) % nodes)] * rewired)
            graph.add_edge(start, end)
    return _largest_part(graph)


def clustered(nodes: int, rng: Generator) -> nx.Graph:
    """Each point is linked to its nearest few, and the points lie in towns."""
    towns = rng.random((max(int(nodes / rng.uniform(4, 30)), 2), 2))
    points = (
        towns[rng.integers(len(towns), size=nodes)]
        + rng.normal(0, rng.uniform(0.1, 0.4), (nodes, 2)) / len(towns) ** 0.5
    )
    nearby = _neighbours(points)
    nx.set_edge_attributes(nearby, {link: math.dist(*points[[*link]]) for link in nearby.edges}, "weight")
    graph = nx.Graph(nx.minimum_spanning_edges(nearby, data=False))
    nearest = KDTree(points).query(points, int(rng.integers(3, 7)))[1].tolist()
    graph.add_edges_from((node, other) for node, *others in nearest for other in others)
    return graph


def communities(nodes: int, rng: Generator) -> nx.Graph:
    """Random links that mostly stay within a group."""
    group, leaving = rng.integers(max(int(nodes / rng.uniform(8, 40)), 2), size=nodes), rng.uniform(0.03, 0.25)
    graph = nx.empty_graph(nodes)
    for start in rng.integers(nodes, size=int(nodes * rng.uniform(1.5, 4))).tolist():
        graph.add_edge(start, int(rng.choice(np.flatnonzero((group == group[start]) | (rng.random() < leaving)))))
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    return _largest_part(graph)


def random_degrees(nodes: int, rng: Generator) -> nx.Graph:
    """Random links, between nodes whose degrees are alike or far apart. The latter leaves many leaves."""
    appeal = rng.lognormal(0, rng.uniform(0, 1.4), nodes)
    links = rng.choice(nodes, (int(nodes * rng.uniform(1.1, 2) ** 2), 2), p=appeal / appeal.sum())
    return _largest_part(nx.Graph(links[links[:, 0] != links[:, 1]].tolist()))


def dense_scale_free(nodes: int, rng: Generator) -> nx.Graph:
    return nx.powerlaw_cluster_graph(nodes, int(rng.integers(3, 6)), rng.random() ** 2, seed=int(rng.integers(2**31)))


_SPARSE: tuple[Family, ...] = (
    *(scale_free, scale_free, spatial, spatial, spatial_with_branches, spatial_with_branches),
    *(small_world, tree_with_chords),
)
_ALL: tuple[Family, ...] = (
    *_SPARSE,
    *(mesh, mesh, backbone, backbone, ring, clustered, communities, random_degrees, dense_scale_free),
)
# The most nodes, in turn. Graphs near a few sizes waste little padding. Each has at most twice as many links.
_SIZES = (110, 280, 110, 280, 110, 890, 110, 280)


def mixed(count: int, rng: Generator, *, most_nodes: int = 255, most_links: int = 384) -> list[nx.Graph]:
    """The sparse families in turn, at sizes that lean towards the limits."""
    graphs: list[nx.Graph] = []
    while len(graphs) < count:
        graph = _SPARSE[len(graphs) % len(_SPARSE)](int(rng.triangular(30, most_nodes, most_nodes)), rng)
        if graph.number_of_edges() <= most_links:
            graphs.append(graph)
    return graphs


def varied(count: int, rng: Generator) -> list[nx.Graph]:
    """All families and all sizes in turn. A dense graph gets fewer nodes."""
    graphs = []
    for family, most in itertools.islice(zip(itertools.cycle(_ALL), itertools.cycle(_SIZES)), count):
        nodes, seed = int(most * rng.triangular(0.3 if most == min(_SIZES) else 0.7, 1, 1)), rng.integers(2**63)
        # The same seed draws the same density again.
        while (graph := family(nodes, np.random.default_rng(seed))).number_of_edges() > 2 * most:
            nodes = int(0.9 * nodes)
        graphs.append(graph)
    return graphs
