"""Cut the links one by one, first those whose ends have the highest product of degrees in the intact network."""

from jaxtyping import PRNGKeyArray

from resinet_jax.graph import Graph, degrees, rows
from resinet_jax.metrics.losses import Losses, links_by
from resinet_jax.metrics.ties import Ties
from resinet_jax.threats.threat import Threat


def _lose(graph: Graph, _: None, ties: Ties, __: PRNGKeyArray) -> Losses:
    degree = degrees(graph)
    return links_by(graph, ties, -rows(degree, graph.senders) * rows(degree, graph.receivers))


LINK_DEGREE = Threat("link_degree", _lose, unit="links", dense=False, one_at_a_time=True)
