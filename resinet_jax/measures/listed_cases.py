"""What a planner's list of cases strands, for training and `rj.Env`. D is the number of cases.

It goes by paths, so on a grid it is the load that reaches no generator. It is 1 for the network as it was given, and
2 where nothing is stranded, so that its gain is the fall in the mean loss.
"""

import json
from collections import Counter
from collections.abc import Hashable
from typing import Any

import jax.numpy as jnp
import networkx as nx
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from resinet_jax.errors import InputError
from resinet_jax.graph import Graph, node_mask, node_slots, rows
from resinet_jax.loops import indices, settle
from resinet_jax.losses.listed import Cases
from resinet_jax.losses.paths import Supplied, Traffic
from resinet_jax.losses.study import path_stakes
from resinet_jax.losses.tables import read_cases, read_traffic
from resinet_jax.measures.measure import Measure
from resinet_jax.networks.flows import as_links
from resinet_jax.networks.prepared import Prepared
from resinet_jax.options import ListedCases

_CASES = "resinet_cases"  # On the graph, as JSON: each case's weight, nodes and circuits, by their numbers.


def with_cases(networks: list[nx.Graph], asked: ListedCases) -> list[nx.Graph]:
    """The one network with its list and its traffic as attributes, which a run's copy of it keeps."""
    if asked.cases is None:
        if asked.traffic is not None:
            raise InputError("--traffic has no effect on this objective. Add --cases FILE, or leave it out.")
        return networks
    if len(networks) > 1:
        raise InputError("--cases is for one network, and there are several. Leave it out, or give one network.")
    prepared = Prepared(network := networks[0].copy())
    cases = read_cases(asked.cases, prepared)
    links = [each.tolist() for each in cases.links]
    network.graph[_CASES] = json.dumps([*zip(cases.weights.tolist(), cases.nodes, links, strict=True)])
    if asked.traffic is not None:
        demands = network.graph["demands"] = dict[str, dict[str, float]]()
        for (u, v), amount in zip(*read_traffic(asked.traffic, prepared), strict=True):
            demands.setdefault(str(prepared.nodes[u]), {})[str(prepared.nodes[v])] = float(amount)
    return [network]


def _prepare(network: nx.Graph, nodes: list[Hashable]) -> dict[str, Any]:
    weights, dead, links = zip(*json.loads(network.graph[_CASES]), strict=True)
    cases = Cases(names=weights, weights=np.array(weights), nodes=[*map(tuple, dead)], links=[*map(as_links, links)])
    stakes = path_stakes(Prepared(network), given_traffic=True)
    if not (start := cases.weights @ cases.stranded(stakes)):
        raise InputError("No case strands anything, so there is nothing to learn. List cases that cut something off.")
    circuits = Counter(map(tuple, np.sort(stakes.ends).tolist()))
    cut = [[link for link, count in Counter(map(tuple, own)).items() if count >= circuits[link]] for own in links]
    # For each node and case: whether it lives, and the later nodes to which it loses its link, counted from 1.
    living, parted = np.ones((len(nodes), len(cut), 1), bool), np.zeros((len(nodes), len(cut), max(map(len, cut)) + 1))
    for case, own in enumerate(cut):
        living[dead[case], case] = False
        for place, (low, high) in enumerate(own):
            parted[low, case, place] = high + 1
    data = {
        "living": living,
        "parted": parted.astype(int),
        "weight": np.ones_like(living) * cases.weights[:, None] / start,
    }
    if isinstance(stakes, Traffic):
        np.add.at(traffic := np.zeros((len(nodes), len(nodes))), tuple(stakes.pairs.T), stakes.amounts)
        return data | {"traffic": traffic}
    return data | ({"demand": stakes.demand, "sources": stakes.sources} if isinstance(stakes, Supplied) else {})


def _components(graph: Graph, standing: Bool[Array, "E D"]) -> Int[Array, "N D"]:
    """The lowest node of each one's component."""

    def spread(at: tuple[Array, Array]) -> tuple[Array, Array]:
        labels = at[0].at[graph.senders].min(jnp.where(standing, rows(at[0], graph.receivers), node_slots(graph)))
        return jnp.take_along_axis(labels, labels, 0), (labels != at[0]).any()

    own = jnp.broadcast_to(indices(node_slots(graph))[:, None], (node_slots(graph), standing.shape[1]))
    return settle(lambda at: at[1], spread, (own, jnp.array(True)), 8)[0]


def _value(graph: Graph, data: dict[str, Array]) -> Float[Array, ""]:
    low, high = jnp.minimum(graph.senders, graph.receivers), jnp.maximum(graph.senders, graph.receivers)
    living = data["living"][..., 0] & node_mask(graph)[:, None]
    standing = rows(living, low) & rows(living, high) & (rows(data["parted"], low) != high[:, None, None] + 1).all(2)
    part, case = _components(graph, standing), indices(living.shape[1])
    if "traffic" in data:
        stranded = (data["traffic"][..., None] * ((part[:, None] != part) & living[:, None] & living)).sum((0, 1))
    elif "sources" in data:
        fed = jnp.zeros_like(living).at[part, case].max(living & data["sources"][:, None])
        stranded = (data["demand"][:, None] * (living & ~jnp.take_along_axis(fed, part, 0))).sum(0)
    else:
        stranded = living.sum(0) - jnp.zeros_like(part).at[part, case].add(living.astype(part.dtype)).max(0)
    return 2 - (data["weight"][0, :, 0] * stranded).sum(dtype=jnp.float32)


LISTED_CASES = Measure("listed_cases", prepare=_prepare, intact=_value)
