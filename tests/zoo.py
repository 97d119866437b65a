"""Seeded small graphs of every awkward kind, and ways to run a kernel on many of them."""

import random

import jax
import networkx as nx
import numpy as np

from resinet_jax.graph import arc_mask, to_batch
from resinet_jax.moves.addition import ADDITION
from resinet_jax.moves.limits import Limits
from resinet_jax.moves.swap import SWAP
from resinet_jax.problem import Problem
from resinet_jax.scoring.objective import Objective
from resinet_jax.scoring.scorer import Scorer


def shuffled(graph, rng):
    """The same graph with its nodes numbered 0..N-1 at random."""
    return nx.relabel_nodes(graph, dict(zip(graph, rng.sample(range(len(graph)), len(graph)), strict=True)))


def assorted(count):
    """Graphs of 1 to 23 nodes and at most 66 links: the symmetric ones, where ties matter most, then random ones."""
    rng = random.Random(0)
    families = nx.empty_graph, nx.star_graph, nx.complete_graph, nx.path_graph, nx.wheel_graph
    graphs = [family(size) for family in families for size in (1, 2, 3, 4, 7, 12)]
    graphs += [nx.cycle_graph(size) for size in (3, 4, 5, 6, 23)]
    graphs += [nx.petersen_graph(), nx.grid_2d_graph(4, 5), nx.hypercube_graph(4), nx.barbell_graph(5, 3)]
    graphs += [nx.complete_bipartite_graph(3, 6), nx.windmill_graph(4, 3), nx.balanced_tree(2, 3)]
    kinds = (
        lambda size: nx.barabasi_albert_graph(size, rng.randint(1, 3), seed=rng),
        lambda size: nx.random_labeled_tree(size, seed=rng),
        lambda size: nx.gnm_random_graph(size, rng.randint(1, size), seed=rng),
        lambda size: nx.gnm_random_graph(size, rng.randint(size, 66), seed=rng),
        lambda size: nx.watts_strogatz_graph(size, 4, 0.2, seed=rng),
        lambda size: nx.disjoint_union(nx.complete_graph(size // 3), nx.random_labeled_tree(size // 2, seed=rng)),
    )
    while len(graphs) < count:
        graphs.append(kinds[len(graphs) % len(kinds)](rng.randint(5, 23)))
    return [shuffled(graph, rng) for graph in graphs]


def padded(graphs):
    """The odd number of arc slots leaves half a link of padding."""
    return jax.device_get(to_batch(graphs, node_slots=32, arc_slots=135))


def row(batch, index):
    return jax.tree.map(lambda array: array[index], batch)


def priority_of(order, slots):
    """A tie order as the kernels take it: the real nodes, then the padding."""
    return np.array([*order, *range(len(order), slots)], np.int32)


def arcs_of(graph):
    """The (sender, receiver) pairs of one padded graph's real arcs."""
    return list(zip(graph.senders.tolist(), graph.receivers.tolist(), strict=True))[: int(graph.n_edge[0])]


def problem_on(graph, objective=None, *, budget=1, ties="first", allow_split=True, kind=SWAP):
    """For a padded graph, which may be traced, with no limit on links."""
    return Problem(
        graph, Limits(arc_mask(graph), None), Scorer(objective or Objective()), kind, budget, ties, allow_split, 0
    )


def edits(moves):
    """From additions written as their two nodes, and swaps as A, C, B, D."""
    return [{2: ADDITION, 4: SWAP}[len(move)].edit(move) for move in moves]
