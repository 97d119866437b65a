"""Connectivity: the size of the largest component. Under an attack on all nodes its score is R."""

import jax.numpy as jnp
from jax import Array
from jaxtyping import Int

from resinet_jax.graph import Graph, node_mask, node_slots
from resinet_jax.loops import by_platform
from resinet_jax.measures.measure import Measure
from resinet_jax.metrics.attack import attack_by_degree, degree_ranks_gpu
from resinet_jax.metrics.filtration import components_of, filtration_microseconds, filtration_of, heaviest_components
from resinet_jax.metrics.losses import Losses
from resinet_jax.metrics.restoring import Sizes, restore
from resinet_jax.metrics.ties import Ties


def degree_collapse_cpu(graph: Graph, _: None, ties: Ties) -> tuple[Int[Array, " N"], Int[Array, ""]]:
    alone, isolated = jnp.full(node_slots(graph), -1, jnp.int32), node_mask(graph).astype(jnp.int32)
    return restore(graph, ties, attack_by_degree(graph, ties), alone, isolated, Sizes())


def degree_collapse_gpu(graph: Graph, _: None, ties: Ties) -> tuple[Int[Array, " N"], Int[Array, ""]]:
    tree = filtration_of(graph, losses := Losses(degree_ranks_gpu(graph, ties)))
    return heaviest_components(losses, tree), components_of(graph, tree)


CONNECTIVITY = Measure(
    "connectivity",
    lambda graph, _, losses: heaviest_components(losses, filtration_of(graph, losses)),
    label="Nodes in the largest component",
    counts_nodes=True,
    microseconds=filtration_microseconds,
    under_degree_attack=by_platform(cpu=degree_collapse_cpu, gpu=degree_collapse_gpu),
)
