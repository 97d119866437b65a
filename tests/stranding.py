"""What losses strand, by networkx and a plain linear program, and the worst of them by trying all."""

import itertools
from collections import Counter

import networkx as nx
import numpy as np
from scipy.optimize import linprog

from tests.equipped import tables


def circuits_of(graph):
    return [(u, v) for u, v, count in graph.edges(data="resinet_circuits", default=1) for _ in range(count)]


def stranded(graph, links=(), nodes=()):
    """Demand where the graph has sources, else traffic where it has `demands`, else nodes."""
    left = nx.empty_graph(graph)
    left.add_edges_from(Counter(map(frozenset, circuits_of(graph))) - Counter(map(frozenset, links)))
    left.remove_nodes_from(nodes)
    parts = list(nx.connected_components(left))
    if sources := nx.get_node_attributes(graph, "resinet_source").keys():
        return sum(graph.nodes[node].get("resinet_demand", 0) for part in parts if not part & sources for node in part)
    if demands := graph.graph.get("demands"):
        part = {str(node): number for number, members in enumerate(parts) for node in members}
        rows = ((part.get(str(u)), part.get(str(v)), amount) for u in demands for v, amount in demands[u].items())
        return sum(amount for start, end, amount in rows if start != end and None not in (start, end))
    return len(left) - max(map(len, parts), default=0)


def worst(graph, kind, count, measure=stranded):
    members = circuits_of(graph) if kind == "links" else list(graph)
    cases = (case for size in range(count + 1) for case in itertools.combinations(members, size))
    return max(measure(graph, **{kind: case}) for case in cases)


def mean_worst(graph, most, kinds=("links", "nodes")):
    return np.mean([worst(graph, kind, count) for kind in kinds for count in range(1, most + 1)])


def shed(text, rows=(), buses=()):
    """The least MW that a MATPOWER case sheds in a DC flow without these rows of its branches, and these buses."""
    case = tables(text)
    bus, gen, branch = case["bus"], case["gen"][case["gen"][:, 7] > 0], np.delete(case["branch"], rows, axis=0)
    branch = branch[(branch[:, 10] > 0) & ~np.isin(branch[:, :2], buses).any(axis=1)]
    living, one = ~np.isin(bus[:, 0], buses), np.eye(len(bus))
    incidence = (branch[:, [0]] == bus[:, 0]) * 1.0 - (branch[:, [1]] == bus[:, 0])
    flows = incidence / (branch[:, [3]] * np.where(branch[:, [8]] == 0, 1, branch[:, [8]]))
    load, power = (
        bus[:, 2].clip(0) * living,
        (gen[:, 8] @ (gen[:, [0]] == bus[:, 0]) - bus[:, 2].clip(None, 0)) * living,
    )
    rated = np.pad(flows[branch[:, 5] > 0], ((0, 0), (0, 2 * len(bus))))
    return linprog(  # The unknowns: angles, generation, and load shed.
        np.repeat([0, 0, 1], len(bus)),
        np.vstack([rated, -rated]),
        np.tile(branch[branch[:, 5] > 0, 5], 2),
        np.hstack([-incidence.T @ flows, one, one]),
        load,
        [*[(None, None)] * len(bus), *((0, most) for most in (*power, *load))],
    ).fun


def shed_by_name(text, links=(), nodes=()):
    """Of a link's circuits, those that shed most are lost."""
    branch = tables(text)["branch"]
    choices = [
        itertools.combinations([i for i, row in enumerate(branch) if row[10] and {*row[:2]} == link], count)
        for link, count in Counter(map(frozenset, links)).items()
    ]
    return max(shed(text, [*itertools.chain(*rows)], nodes) for rows in itertools.product(*choices))


def random_network(seed, stakes, nodes=9):
    """Small, sparse and connected, with some double circuits."""
    rng = np.random.default_rng(seed)
    graph = nx.random_labeled_tree(nodes, seed=seed)
    graph.add_edges_from(rng.choice(nodes, 2, replace=False).tolist() for _ in range(rng.integers(2, 6)))
    nx.set_edge_attributes(graph, {link: 2 for link in graph.edges if rng.random() < 0.2}, "resinet_circuits")
    if stakes == "demand":
        nx.set_node_attributes(graph, dict(enumerate(rng.integers(1, 30, nodes).tolist())), "resinet_demand")
        nx.set_node_attributes(graph, dict.fromkeys(rng.choice(nodes, 2).tolist(), True), "resinet_source")
    if stakes == "traffic":
        graph.graph["demands"] = {u: {v: int(rng.integers(20)) for v in graph if v != u} for u in graph}
    return graph
