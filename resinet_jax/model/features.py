"""What the agent sees of a graph under attack. K is the number of filtration levels."""

from collections.abc import Mapping
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from resinet_jax.errors import InputError
from resinet_jax.graph import Graph, arc_slots, degrees, node_count, node_mask, rows, sum_by_sender
from resinet_jax.loops import indices
from resinet_jax.metrics.filtration import Filtration, collapse_point, components_after, filtration
from resinet_jax.settings import ModelSettings

_LAST_LEVEL = 1.15  # In collapse points.
_WALK_STEPS = 4
_POSITION_WIDTH = 8
_UNITS = 2**12  # Of an attribute's largest value. Whole numbers have the same sum in any order.


class Observation(NamedTuple):
    graph: Graph
    alive: Bool[Array, "N K"]
    linked: Bool[Array, "N K"]  # Alive and not isolated.
    nodes: Float[Array, "N K F"]
    arcs: Float[Array, "E A"] | None
    component: Int[Array, "N K"] | None


def observe(
    settings: ModelSettings, graph: Graph, rank: Int[Array, " N"], attributes: Mapping[str, Array] | None = None
) -> Observation:
    """`rank` is the order of the attack. The features of the `attributes` that the settings name come last."""
    observer = _paper_observation if settings.features == "paper" else _collapse_observation
    seen, attributes = observer(graph, rank, settings.filtration_order), attributes or {}
    for name in settings.inputs:
        if np.ndim(attributes.get(name, 0)) != 1 + (name in settings.link_inputs):
            owners = "links" if name in settings.link_inputs else "nodes"
            raise InputError(
                f"The policy sees the {name} of the {owners}. Give the Env attributes={[*settings.inputs]}."
            )
    nodes = [seen.nodes, *(_of_node_attribute(seen, attributes[name]) for name in settings.node_inputs)]
    arcs = [_scaled(attributes[name])[graph.senders, graph.receivers, None] for name in settings.link_inputs]
    if arcs:
        seen = seen._replace(arcs=jnp.concatenate(arcs if seen.arcs is None else [seen.arcs, *arcs], -1))
    return seen._replace(nodes=jnp.concatenate(nodes, -1))


def _scaled(values: Array) -> Array:
    return values / jnp.maximum(jnp.abs(values).max(), 1e-30)


def _of_node_attribute(seen: Observation, values: Float[Array, " N"]) -> Float[Array, "N K F"]:
    """Its value; and where components are seen, how much of it a node's component holds, and whether any."""
    own = _scaled(values)[:, None]
    if seen.component is None:
        return _stack(own * seen.alive)
    units, level = jnp.ceil(jnp.abs(own) * _UNITS).astype(jnp.int32), indices(seen.alive.shape[1])
    sums = (
        jnp.zeros((len(own) + arc_slots(seen.graph), len(level)), jnp.int32)
        .at[seen.component, level]
        .add(units * seen.alive)
    )
    held = sums[seen.component, level] * seen.alive
    return _stack(own, jnp.sqrt(held / jnp.maximum(units.sum(), 1)), held > 0)


def _levels(graph: Graph, rank: Array, removals: Int[Array, " K"]) -> tuple[Bool[Array, "N K"], Float[Array, "N K"]]:
    """Who is alive after each number of removals, and with what degree."""
    alive = node_mask(graph)[:, None] & (rank[:, None] >= removals)
    return alive, alive * sum_by_sender(graph, rows(alive.astype(jnp.float32), graph.receivers))


def _stack(*features: Array) -> Array:
    return jnp.stack(jnp.broadcast_arrays(*features), -1).astype(jnp.float32)


def _paper_observation(graph: Graph, rank: Array, order: int) -> Observation:
    """Degree and the landing probabilities of random walks (distance encoding), and sinusoids of the attack order."""
    alive, degree = _levels(graph, rank, jnp.arange(order + 1))
    walkers, landings = alive.astype(jnp.float32), []
    for _ in range(_WALK_STEPS):
        walkers = alive * sum_by_sender(graph, rows(walkers / jnp.maximum(degree, 1), graph.receivers))
        landings.append(jnp.log1p(walkers))
    angles = [rank[:, None] / 10_000 ** (i / _POSITION_WIDTH) for i in range(0, _POSITION_WIDTH, 2)]
    nodes = _stack(jnp.log1p(degree), *landings, *map(jnp.sin, angles), *map(jnp.cos, angles))
    return Observation(graph, alive, degree > 0, nodes * alive[..., None], None, None)


def _collapse_observation(graph: Graph, rank: Array, order: int) -> Observation:
    tree, count = filtration(graph, rank), node_count(graph).astype(jnp.float32)
    collapse = collapse_point(graph, tree)
    removals = jnp.round(collapse * jnp.linspace(0, _LAST_LEVEL, order + 1, dtype=jnp.float32)).astype(jnp.int32)
    alive, degree = _levels(graph, rank, removals)
    component = components_after(tree, removals)
    size = alive * rows(tree.size, component).astype(jnp.float32)
    largest = jnp.maximum(size.max(0), 1)
    lateness = jnp.minimum(rank / collapse, 2.5) - 1
    nodes = _stack(
        alive,
        jnp.log1p(size) / jnp.log1p(largest),
        size / largest,
        size / count,
        jnp.log1p(degree),
        degree / jnp.maximum(degree.max(0), 1),
        jnp.log1p(degrees(graph))[:, None] - 1,
        lateness[:, None],
    )
    arcs = _arc_features(graph, tree, collapse)
    return Observation(graph, alive, degree > 0, nodes * node_mask(graph)[:, None, None], arcs, component)


def _arc_features(graph: Graph, tree: Filtration, collapse: Array) -> Float[Array, "E A"]:
    """What a link holds together just before it is lost: nothing, if it closes a cycle."""
    count = node_count(graph).astype(jnp.float32)
    spare = tree.sides[0] == tree.sides[1]
    sizes = jnp.log1p(rows(tree.size, tree.sides)) / jnp.log1p(count)
    shared = spare, ~spare * jnp.minimum(*sizes), jnp.minimum(tree.lost_at / collapse, 2.5) - 1
    both_ways = _stack(*shared, sizes, sizes[::-1], jnp.array([[1], [0]]))
    arcs = jnp.where(tree.lost_at >= 0, jnp.stack([tree.arc, rows(graph.edges, tree.arc)]), arc_slots(graph))
    return jnp.zeros((arc_slots(graph), both_ways.shape[-1]), jnp.float32).at[arcs].set(both_ways, mode="drop")
