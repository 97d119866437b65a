"""Links fail in a random order. A link keeps its lot whatever moves are made round it."""

import jax.numpy as jnp
from jaxtyping import PRNGKeyArray

from resinet_jax.graph import Graph
from resinet_jax.metrics.losses import Losses, links_by
from resinet_jax.metrics.ties import Ties
from resinet_jax.threats.threat import Threat, lots


def _lose(graph: Graph, _: None, ties: Ties, key: PRNGKeyArray) -> Losses:
    ends = graph.senders, graph.receivers
    return links_by(graph, ties, lots(key, jnp.minimum(*ends), jnp.maximum(*ends)))


RANDOM_LINKS = Threat("random_links", _lose, unit="links", dense=False, one_at_a_time=True)
