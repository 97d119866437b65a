"""Whether plans keep a linear flow within its limits, for all of a round's candidates at once.

The intact network's matrix is inverted once. A plan changes K links, which by Woodbury's identity is one solve of
that size, and each candidate then changes J more.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from resinet_jax.graph import Graph, find_arcs, rows
from resinet_jax.moves.partial_plans import PartialPlan
from resinet_jax.networks.flows import LinearFlow, OwnLinks, Stretch, new_link_values
from resinet_jax.options import LONG_PLAN
from resinet_jax.problem import Problem

_MOST_NODES = 8_000
_USABLE = 0.99  # Of the room under a limit. The rest is for rounding, as the host's check has no tolerance.
_COLUMNS_AT_ONCE = 512


class FlowLimits(NamedTuple):
    inverse: Float[Array, "N N"]
    potential: Float[Array, " N"]
    ends: Int[Array, "2 L"]
    room: Float[Array, "2 L"]  # How far each link's drop may fall and rise.
    susceptance: Float[Array, " L"]
    link: Int[Array, " E"]  # Of each arc of the intact network.
    new_susceptance: Float[Array, " N"]
    new_limit: Float[Array, " N"]
    new_stretch: Stretch | None = None
    new_own: OwnLinks | None = None


class _Changes(NamedTuple):
    """Links that come or go. An idle one is a loop, which changes nothing."""

    start: Int[Array, "*C J"]
    end: Int[Array, "*C J"]
    reactance: Float[Array, "*C J"]  # Negative for one that goes.
    limit: Float[Array, "*C J"]  # Infinite for one that goes.
    gone: Int[Array, "*C J"]  # The link's number, or L.


def applies(problem: Problem) -> bool:
    """The inverse is dense, and the solve is cubic in the budget. Past these, limits are met by repair alone."""
    return problem.flow is not None and problem.size[0] <= _MOST_NODES and problem.budget <= LONG_PLAN


def flow_limits(flow: LinearFlow, graph: Graph) -> FlowLimits:
    """In host arrays."""
    count, response = len(flow.potential), flow.response()
    inverse = np.empty((count, count), np.float32)
    for start in range(0, count, _COLUMNS_AT_ONCE):
        width = min(_COLUMNS_AT_ONCE, count - start)
        inverse[start : start + width] = response(np.eye(count, width, -start)).T
    number = {frozenset(ends): i for i, ends in enumerate(flow.ends.tolist())}
    link = np.array([number.get(frozenset(arc), 0) for arc in np.stack([graph.senders, graph.receivers], 1).tolist()])
    room = _USABLE * (np.stack([flow.lowest, flow.highest]) - flow.drop)
    new = flow.new_susceptance, _USABLE * flow.new_limit
    own = flow.new_own and flow.new_own._replace(limit=_USABLE * flow.new_own.limit)
    parts = inverse, flow.potential, flow.ends.T, room, flow.susceptance, link, *new, flow.new_stretch, own
    return jax.tree.map(
        lambda x: np.asarray(x, np.float32 if x.dtype.kind == "f" else np.int32), FlowLimits._make(parts)
    )


def _changes(flow: FlowLimits, problem: Problem, moves: Int[Array, "C W"], active: Bool[Array, " C"]) -> _Changes:
    kind, graph = problem.kind, problem.graph
    (start, end), link = (
        kind.links(graph, moves, kind.adds),
        flow.link[find_arcs(graph, *kind.links(graph, moves, kind.removes))],
    )
    none = jnp.full_like(start, len(flow.susceptance))
    coming = _Changes(start, end, *new_link_values(flow, start, end, jnp), none)
    going = _Changes._make((*flow.ends[:, link], -1 / flow.susceptance[link], jnp.full(link.shape, jnp.inf), link))
    changes = jax.tree.map(lambda *both: jnp.concatenate(both, 1), coming, going)
    idle = 0, 0, 1.0, jnp.inf, len(flow.susceptance)
    return _Changes(*(jnp.where(active[:, None], part, blank) for part, blank in zip(changes, idle, strict=True)))


def _across(values: Float[Array, "N *rest"], changes: _Changes) -> Float[Array, "..."]:
    return rows(values, changes.start) - rows(values, changes.end)


@jax.default_matmul_precision("highest")
def within_flow_limits(
    flow: FlowLimits, problem: Problem, partial: PartialPlan, moves: Int[Array, "C W"], active: Bool[Array, " C"]
) -> Bool[Array, " C"]:
    """Of the partial plan with each move, or alone where that is not `active`. Moves may remove only original links.

    The answer means nothing for a plan that splits the network.
    """
    made = _changes(flow, problem, partial.moves, jnp.arange(len(partial.moves)) < partial.length)
    made, own = jax.tree.map(jnp.ravel, made), _changes(flow, problem, moves, active)
    pull = _across(flow.inverse, made).T  # [N, K]: how potentials answer a unit sent along each changed link.
    core = jnp.linalg.inv(jnp.diag(made.reactance) + _across(pull, made))
    shift = -pull @ (core @ _across(flow.potential, made))

    own_pull, overlap = _across(flow.inverse, own), _across(pull, own)  # [C, J, N] and [C, J, K]
    carried = overlap @ core
    own_core = jax.vmap(lambda pulls, one: jnp.diag(one.reactance) + _across(pulls.T, one))(own_pull, own)
    own_core -= jnp.einsum("cik,cjk->cij", carried, overlap)
    sent = jnp.linalg.solve(own_core, _across(flow.potential + shift, own)[..., None])
    shift = shift[:, None] - (sent * own_pull).sum(1).T + pull @ (sent * carried).sum(1).T  # [N, C]

    change, link = rows(shift, flow.ends[0]) - rows(shift, flow.ends[1]), jnp.arange(len(flow.susceptance))
    fits = (flow.room[0, :, None] <= change) & (change <= flow.room[1, :, None])
    fits |= jnp.isin(link, made.gone)[:, None] | (link[:, None, None] == own.gone).any(2)
    potential = flow.potential[:, None] + shift
    made_fit = jnp.abs(_across(potential, made)) <= made.limit[:, None]
    own_fit = jnp.abs(jax.vmap(_across)(potential.T, own)) <= own.limit
    return fits.all(0) & made_fit.all(0) & own_fit.all(1)
