"""The tables of threats and single failures, for one score or for two side by side."""

from collections.abc import Sequence

import networkx as nx

from resinet_jax.evaluation.scores import Score
from resinet_jax.networks.routes import link_name
from resinet_jax.networks.simple import display_name
from resinet_jax.report.wording import Rows, change, estimate

LOSSES = {
    "degree": "the node with the most links",
    "initial_degree": "nodes by their first degree",
    "influence": "the node of most influence",
    "betweenness": "the node on the most routes",
    "random_nodes": "nodes at random",
    "random_links": "links at random",
    "link_betweenness": "the link on the most routes",
    "strongest": "nodes in the most harmful order found",
}
_SHORTCUTS = "sampled routes, losses in batches or a short search"
_FAILURES = {
    "bridges": "Bridges",
    "cut_nodes": "Cut nodes",
    "worst_link": "Stranded by the worst link",
    "worst_node": "Stranded by the worst node",
}


def threat_tables(network: nx.Graph, *scores: Score) -> list[Rows]:
    """None where threats were not measured. `network` gives the nodes' names."""
    return [_threat_rows(scores), _failure_rows(network, scores)] if "threats" in scores[0] else []


def gain_under_the_strongest(before: Score, after: Score) -> list[str]:
    """A sentence that sets it beside the gain under the degree attack; none where it was not measured."""
    if any("strongest" not in score.get("threats", ()) for score in (before, after)):
        return []
    strongest, degree = (change(before["threats"][name], after["threats"][name]) for name in ("strongest", "degree"))
    found = "found in a short search" if "strongest" in before["threats_estimated"] else "found"
    return [f"R changes by {strongest} under the strongest attack {found}, and by {degree} under the degree attack."]


def shortcuts(*scores: Score) -> list[str]:
    """Which threats are estimates, and which are missing."""
    estimated, left_out = (
        ", ".join(name for name in LOSSES if any(name in score.get(key, ()) for score in scores))  # type: ignore[operator]
        for key in ("threats_estimated", "threats_left_out")
    )
    lines = [
        estimated and f"Estimated at this size (~), from {_SHORTCUTS}, so only rough: {estimated}.",
        left_out and f"Left out as too costly at this size: {left_out}.",
    ]
    return list(filter(None, lines))


def _threat_rows(scores: Sequence[Score]) -> Rows:
    rows = []
    for name, loss in LOSSES.items():
        if name not in (*scores[0]["threats"], *scores[0]["threats_left_out"]):
            continue  # A stored plan may be older than a threat.
        values = [score["threats"].get(name) for score in scores]
        cells = [
            "left out" if value is None else "~" * (name in score["threats_estimated"]) + estimate(value)
            for score, value in zip(scores, values, strict=True)
        ]
        rows.append([name, loss, *cells, *[change(values[0], values[-1])] * (len(scores) > 1)])
    caption = "Each is the share of nodes in the largest component, averaged over all losses. Higher is better."
    columns = ["Before", "After", "Change"] if len(scores) > 1 else ["Value"]
    return Rows(["Threat", "What is lost", *columns], [rows], (0, 1), " ".join([caption, *shortcuts(*scores)]))


def _failure_rows(network: nx.Graph, scores: Sequence[Score]) -> Rows:
    found = [score["single_failures"] for score in scores]
    rows = [[label, *(f"{each[key]:,}" for each in found)] for key, label in _FAILURES.items()]  # type: ignore[literal-required]
    links = [link_name(network, each["worst_link_ends"] or ()) for each in found]
    nodes = [display_name(network, each["worst_node_id"]) if each["worst_node"] else "" for each in found]
    rows += [
        [label, *(name or "none" for name in names)] for label, names in (("Worst link", links), ("Worst node", nodes))
    ]
    columns = ["Before", "After"] if len(scores) > 1 else ["Value"]
    caption = "The loss of one bridge or cut node splits the network. Nodes cut off from the largest part are stranded."
    return Rows(["Single failures", *columns], [rows], range(3), caption)
