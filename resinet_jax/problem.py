"""The one description of a problem, for training, the search, the policy alone and `rj.Env`.

A move's first choice is one of X arcs or nodes, and its second one of Y. C is a number of first choices.
"""

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int, PRNGKeyArray

from resinet_jax.graph import (
    Graph,
    Slots,
    arc_mask,
    arc_slots,
    bucket,
    find_arcs,
    from_network,
    node_mask,
    node_slots,
    rows,
)
from resinet_jax.loops import choose, settle
from resinet_jax.metrics.components import count_components
from resinet_jax.metrics.ties import Ties, laid_out, with_slot, without_slot
from resinet_jax.moves.addition import ADDITION_OR_CIRCUIT, links_to
from resinet_jax.moves.kind import Choices, Move, MoveKind
from resinet_jax.moves.limits import Hops, Limits, joinable, limits_of, link_costs
from resinet_jax.moves.partial_plans import PartialPlan, replay, stays_whole
from resinet_jax.moves.swap import SWAP
from resinet_jax.networks.constraints import Constraints
from resinet_jax.networks.edits import Edit
from resinet_jax.networks.flows import LinearFlow
from resinet_jax.networks.prepared import Prepared
from resinet_jax.scoring.cost import Cost, cost_of
from resinet_jax.scoring.objective import Objective
from resinet_jax.scoring.scorer import Scorer, Valuation, scorer_for

if TYPE_CHECKING:
    from resinet_jax.fields import Check
    from resinet_jax.search.adversary import Adversary

_FIRSTS_AT_ONCE = 32


class _Sifting(NamedTuple):
    allowed: Bool[Array, " X"]
    doubtful: Bool[Array, " X"]


@dataclass(frozen=True)
class Problem:
    """A pytree, whose arrays are in `graph`, `limits` and `scorer`. The other fields shape a compiled program."""

    graph: Graph
    limits: Limits
    scorer: Scorer
    kind: MoveKind
    budget: int
    ties: str
    allow_split: bool
    seed: int
    # These two bind the whole plan, and not its parts.
    flow: LinearFlow | None = None
    check: "Check | None" = None
    protects: bool = False  # Whether the user keeps some links from being removed.
    adversary: "Adversary | None" = None  # Where the scorer only estimates what this finds, and learns from it.

    @property
    def objective(self) -> Objective:
        return self.scorer.objective

    @functools.cached_property
    def cost(self) -> Cost:
        """Of scoring. On the host."""
        return cost_of(self.scorer, self.graph)

    @property
    def noisy(self) -> bool:
        """Whether one evaluation is only a sample of the objective."""
        return self.ties == "random" and self.objective.depends_on_ties

    @property
    def tie_rule(self) -> str:
        return "random" if self.noisy else "first"

    @property
    def size(self) -> tuple[int, int]:
        """Nodes and arcs. On the host."""
        return int(self.graph.n_node[0]), int(self.graph.n_edge[0])

    @property
    def slots(self) -> Slots:
        return Slots(node_slots(self.graph), arc_slots(self.graph))

    @property
    def priced(self) -> bool:
        """Whether the plan has an outlay to keep to: a maximum total length or cost. On the host."""
        return any(part is not None and bool(np.any(part.cost)) for part in (self.limits.reach, self.limits.routes))

    @property
    def builds_from_a_list(self) -> bool:
        """Whether each move is one of a list of routes."""
        return self.limits.routes is not None and not self.kind.removes

    @property
    def inspected(self) -> bool:
        return self.flow is not None or self.check is not None

    @property
    def guards_splits(self) -> bool:
        return bool(self.kind.removes) and not self.allow_split

    def for_device(self, **unused: Any) -> "Problem":
        """Without what only the host uses. A program that ignores more fields sets them, so that problems share it."""
        return dataclasses.replace(self, seed=0, flow=None, check=None, adversary=None, **unused)

    def row(self, index: Int[Array, ""] | int) -> "Problem":
        """One of `stacked` problems."""
        return jax.tree.map(lambda x: x[index], self)

    def edits(self, prepared: Prepared, moves: Int[np.ndarray, "length W"]) -> list[Edit]:
        """Moves by the user's ids, as the evaluator takes them. On the host."""
        edits = [self.kind.edit([prepared.nodes[i] for i in move]) for move in self.kind.nodes_of(self.graph, moves)]
        doubles = self.kind is ADDITION_OR_CIRCUIT
        return [Edit(add=edit.add) if doubles and prepared.network.has_edge(*edit.add[0]) else edit for edit in edits]

    def ties_for(self, graph: Graph, ties: Ties) -> Ties:
        """A tie order of the network as it was given, for a later state of it."""
        return laid_out(graph, ties) if self.kind.degree_changes else ties

    def ties_after(self, graph: Graph, ties: Ties, move: Move, enabled: Bool[Array, ""]) -> Ties:
        """A tie order of `graph`, for the state after one more move where that is `enabled`."""
        for place, change in self.kind.degree_changes.items():
            node = self.kind.nodes_of(graph, move)[place]
            degree = rows(graph.nodes, node + 1) - rows(graph.nodes, node)
            for level in range(0, change, -1):
                ties = without_slot(ties, node, degree + level, enabled)
            for level in range(change):
                ties = with_slot(ties, node, degree + level + 1, enabled)
        return ties

    def score(self, graph: Graph, orders: Ties) -> Valuation:
        """The objective of any state, as the mean over stacked tie orders of the network as it was given."""
        return self.scorer.score(graph, jax.vmap(functools.partial(self.ties_for, graph))(orders))

    def withdrawn(
        self, moves: Int[Array, "budget W"], length: Array, most: int, lot: Array, key: PRNGKeyArray
    ) -> PartialPlan:
        """A plan less up to `most` moves at random, or less its last ones where that would split the network."""
        kind, base, count = self.kind, self.graph, 1 + (lot * most).astype(jnp.int32)
        slots = jax.random.randint(key, (most,), 0, jnp.maximum(length, 1))
        gone = ((jnp.arange(self.budget)[:, None] == slots) & (jnp.arange(most) < count)).any(1)
        # A row of zeros is no legal move, so the replay leaves it out.
        rest = replay(kind, base, jnp.where(gone[:, None], 0, moves), length)
        if not self.guards_splits:
            return rest
        whole = stays_whole(kind, rest, gone.argmax().astype(jnp.int32), count_components(base))
        return choose(whole, rest, replay(kind, base, moves, jnp.maximum(length - count, 0)))

    def open_choices(self, graph: Graph, choices: Choices) -> Bool[Array, " X"]:
        """Those of the kind's first or second choices that may be part of a move. They need not have a partner."""
        removable, chaining = jnp.asarray(self.limits.removable), self.limits.chaining
        if choices.among == "nodes":
            return node_mask(graph) if self.limits.routes is None else jnp.diff(self.limits.routes.offsets) > 0
        if not self.kind.degree_changes:  # An arc that is never removed then keeps its place.
            return removable if chaining is None else removable & ((graph.edges == self.graph.edges) | chaining)
        original = find_arcs(self.graph, graph.senders, graph.receivers)
        return arc_mask(graph) & jnp.where(original < 0, chaining is None or chaining, removable[original])

    def _end_pairs(self, graph: Graph, first: Int[Array, " C"]) -> list[tuple[Int[Array, " C"], Int[Array, " Y"]]]:
        """For each new link, its end in these first choices and in every second."""
        ends = zip(self.kind.first.ends(graph), self.kind.second.ends(graph), strict=True)
        return [(rows(own, first), other) for own, other in ends]

    def second_mask(self, graph: Graph, first: Int[Array, " C"]) -> Bool[Array, "Y C"]:
        """The partners of each first choice, under the move's rule and the limits."""
        mask = self.kind.second_mask(graph, first) & self.open_choices(graph, self.kind.second)[:, None]
        mask &= rows(self.open_choices(graph, self.kind.first), first)
        if self.kind is ADDITION_OR_CIRCUIT:
            mask &= links_to(graph, first) == links_to(self.graph, first)
        if self.limits.local or self.limits.level is not None:
            for own, other in self._end_pairs(graph, first):
                mask &= rows(joinable(graph, self.limits, own), other)
        return mask

    def first_mask(self, graph: Graph) -> Bool[Array, " X"]:
        """The choices that have a partner. Where limits leave few, this takes quadratic time."""
        if not (self.protects or self.limits.local or self.limits.level is not None):
            return self.kind.first_mask(graph)

        def sift(at: _Sifting) -> _Sifting:
            first = lax.top_k(at.doubtful.astype(jnp.float32), min(_FIRSTS_AT_ONCE, len(at.doubtful)))[1]
            partners, allowed = self.second_mask(graph, first), at.allowed
            if self.kind.first is self.kind.second:  # Partnership is mutual then, so the partners are settled too.
                allowed |= partners.any(1)
            allowed = allowed.at[first].set(partners.any(0))
            allowed |= rows(allowed, self.kind.first.mirror(graph))
            return _Sifting(allowed, (at.doubtful & ~allowed).at[first].set(False))

        open_ = self.open_choices(graph, self.kind.first)
        return settle(lambda at: at.doubtful.any(), sift, _Sifting(jnp.zeros_like(open_), open_), 2).allowed

    def second_costs(self, graph: Graph, first: Int[Array, " C"]) -> Float[Array, "Y C"] | None:
        """Of the move with each partner, as a share of the outlay. None where the limits know no costs."""
        if not self.limits.has_costs:
            return None
        costs = [rows(link_costs(self.limits, None, own), other) for own, other in self._end_pairs(graph, first)]
        return sum(costs[1:], costs[0])

    def move_costs(self, moves: Int[Array, "C W"]) -> Float[Array, " C"]:
        """Likewise of whole moves, and 0 where the limits know no costs."""
        if not self.limits.has_costs:
            return jnp.zeros(len(moves), jnp.float32)
        return link_costs(self.limits, *self.kind.links(self.graph, moves, self.kind.adds)).sum(-1)


jax.tree_util.register_dataclass(
    Problem, ["graph", "limits", "scorer"], [field.name for field in dataclasses.fields(Problem)][3:]
)


def build_problem(
    prepared: Prepared,
    objective: Objective,
    constraints: Constraints,
    *,
    budget: int,
    ties: str,
    seed: int = 0,
    kind: MoveKind = SWAP,
    check: "Check | None" = None,
    slots: Slots | None = None,
) -> Problem:
    """In host arrays. `slots` must leave room for the plan's new arcs."""
    nodes, arcs = slots or (None, None)
    graph = from_network(prepared.network, index=prepared.index, node_slots=nodes, arc_slots=arcs)
    if (needed := int(graph.n_edge[0]) + kind.new_arcs * budget) > arc_slots(graph):
        graph = from_network(prepared.network, index=prepared.index, arc_slots=bucket(needed))
    scorer = scorer_for(objective, prepared, node_slots(graph))
    flow = None if constraints.rules is None else constraints.rules.flow
    # A part that is cut off has no flow to check.
    allow_split = constraints.allow_split and flow is None and check is None
    limits, protects = limits_of(prepared, graph, constraints, kind), bool(constraints.protected)
    return Problem(graph, limits, scorer, kind, budget, ties, allow_split, seed, flow, check, protects)


def stacked(problems: Sequence[Problem]) -> Problem:
    """Problems of one shape that differ only in their networks, as one whose arrays have a leading axis."""
    most = max(problem.limits.hops.most if problem.limits.hops else 0 for problem in problems)

    def alike(problem: Problem) -> Problem:
        hops = problem.limits.hops and Hops(problem.limits.hops.original, most)
        return problem.for_device(limits=problem.limits._replace(hops=hops))

    return jax.tree.map(lambda *arrays: np.stack(arrays), *map(alike, problems))
