"""Nodes fail in a random order."""

from resinet_jax.graph import node_slots
from resinet_jax.loops import indices
from resinet_jax.metrics.losses import nodes_by
from resinet_jax.threats.threat import Threat, lots

RANDOM_NODES = Threat(
    "random_nodes",
    lambda graph, _, ties, key: nodes_by(graph, ties, lots(key, indices(node_slots(graph)))),
    unit="nodes",
    dense=False,
    one_at_a_time=True,
)
