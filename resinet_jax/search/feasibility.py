"""Whether any move at all fits the limits. Trying every choice with every other would take quadratic time."""

from typing import Any

import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Int

from resinet_jax.moves.limits import WHOLE_OUTLAY
from resinet_jax.moves.swap import SWAP
from resinet_jax.networks.constraints import Constraints
from resinet_jax.networks.prepared import Prepared
from resinet_jax.problem import Problem
from resinet_jax.runtime.compiling import quick_jit
from resinet_jax.scoring.scorer import Scorer

_FIRSTS_AT_ONCE, _FIRST_TRIES = 32, 128
_MOST_PAIRS = 2e7


@quick_jit
def _has_a_partner(problem: Problem, firsts: Int[Array, " X"], count: Int[Array, ""]) -> Bool[Array, ""]:
    def has_move(start: Array) -> Array:
        first = lax.dynamic_slice_in_dim(firsts, start, min(_FIRSTS_AT_ONCE, len(firsts)))
        mask, costs = problem.second_mask(problem.graph, first), problem.second_costs(problem.graph, first)
        return (mask if costs is None else mask & (costs <= WHOLE_OUTLAY)).any()

    return lax.while_loop(lambda at: (at < count) & ~has_move(at), lambda at: at + _FIRSTS_AT_ONCE, count * 0) < count


def _matrix(pairs: Int[np.ndarray, "K 2"], nodes: int) -> Any:
    from scipy import sparse  # Slow to import, and a move is mostly found at once.

    both_ways = np.concatenate([pairs, pairs[:, ::-1]])
    return sparse.csr_array((np.ones(len(both_ways), bool), both_ways.T), (nodes, nodes))


def _near_pairs(prepared: Prepared, constraints: Constraints, linked: Any) -> Any:
    """A sparse matrix of at least all the pairs that may be joined. None where those are too many to list."""
    from scipy.spatial import KDTree

    nodes = len(prepared.nodes)
    if constraints.candidates:
        ends = [[prepared.index[end] for end in route.ends] for route in constraints.candidates.routes.values()]
        return _matrix(np.array(ends, int).reshape(-1, 2), nodes)
    if constraints.longest_link and prepared.coordinates:
        points, reach = prepared.coordinates.embedded(), 1.001 * prepared.coordinates.chord(constraints.longest_link)
        tree = KDTree(points[placed := np.flatnonzero(~np.isnan(points).any(1))])
        if tree.count_neighbors(tree, reach) <= _MOST_PAIRS:
            return _matrix(placed[tree.query_pairs(reach, output_type="ndarray")], nodes)
    if constraints.max_hops is None:
        return None
    near, degrees = linked, np.diff(linked.indptr)
    for _ in range(1, min(constraints.max_hops, nodes)):
        if (near @ degrees).sum() > _MOST_PAIRS:
            return None
        near = near @ linked
    return near


def _hopeful_nodes(prepared: Prepared, constraints: Constraints, problem: Problem) -> Bool[np.ndarray, " nodes"]:
    """No other can be part of a move."""
    (nodes, arcs), graph = problem.size, problem.graph
    ends = np.stack([graph.senders, graph.receivers], 1)[:arcs]
    linked = _matrix(np.concatenate([ends, np.arange(nodes).repeat(2).reshape(-1, 2)]), nodes)  # Or the same node.
    if (near := _near_pairs(prepared, constraints, linked)) is None:
        return np.ones(nodes, bool)
    joinable, hopeful = near > linked, np.zeros(nodes, bool)
    a, b = joinable.nonzero()
    removable = _matrix(ends[np.asarray(problem.limits.removable)[:arcs]], nodes)
    degrees = np.diff(removable.indptr).astype(float)
    if problem.kind is SWAP and 0 < degrees[a] @ degrees[b] <= _MOST_PAIRS:
        # Every swap that adds AB: it removes AC and BD, and adds CD.
        of_pair, c = removable[a].nonzero()
        of_triple, d = removable[b[of_pair]].nonzero()
        a, b, c = a[of_pair[of_triple]], b[of_pair[of_triple]], c[of_triple]
        a = a[joinable[c, d] & ~linked[a, d] & ~linked[b, c]]
    hopeful[a] = True
    return hopeful


def any_move_allowed(prepared: Prepared, constraints: Constraints, problem: Problem) -> bool:
    shared = problem.for_device(scorer=Scorer(), budget=0, ties="first", allow_split=True)
    graph, by_arcs = problem.graph, problem.kind.first.among == "arcs"
    node = np.asarray(graph.senders) if by_arcs else np.arange(problem.slots.nodes)
    choices = np.flatnonzero(problem.limits.removable) if by_arcs else node[: problem.size[0]]

    def any_partner(firsts: Int[np.ndarray, " K"]) -> bool:
        return bool(_has_a_partner(shared, np.resize(firsts, len(node)).astype(np.int32), np.int32(len(firsts))))

    if any_partner(choices[:: len(choices) // _FIRST_TRIES + 1]):
        return True
    return any_partner(choices[_hopeful_nodes(prepared, constraints, problem)[node[choices]]])
