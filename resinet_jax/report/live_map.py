"""What the scripts in `assets/` draw on the page's maps. Nodes go by their numbers."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from resinet_jax.evaluation.playback import Playback
from resinet_jax.evaluation.replay import Evaluation
from resinet_jax.networks.equipment import supply_of
from resinet_jax.networks.routes import plain_id
from resinet_jax.networks.simple import display_name
from resinet_jax.report import wording
from resinet_jax.report.losses import shown_cases
from resinet_jax.report.names import LinkNames
from resinet_jax.report.positions import positions

MOST_LEFT_OUT = 100  # Routes that the page lists.
_EXTENT = 10_000_000  # Positions are whole numbers up to this, which is a few metres on a map of the world.


def map_data(plan: Evaluation, playback: Playback) -> dict[str, Any]:
    """As `assets/start.js` reads it."""
    network, nodes, index, names = plan.original, plan.prepared.nodes, plan.prepared.index, LinkNames(plan.original)

    def link(ends: Sequence[Hashable], own: bool = True) -> list[Any]:
        """Its two nodes, and its id where it has one."""
        name = wording.printable(names.own_id(ends)) if own else ""
        return [index[ends[0]], index[ends[1]], *[name] * bool(name)]

    points = np.array(list(positions(plan.prepared).values())) * (1, -1)  # On a screen, y grows downwards.
    points = (points - points.min(axis=0)) * (_EXTENT / (np.ptp(points, axis=0).max() or 1))
    number = {plain_id(node): place for node, place in index.items()}
    data = {
        "names": [display_name(network, node) for node in nodes],
        "points": points.round().astype(int).tolist(),
        "kept": [link(ends) for ends in network.edges if plan.graph.has_edge(*ends)],
        "removed": [[change.move, *link(change.ends)] for change in wording.net_change(plan, "remove")],
        "added": [
            [change.move, *link(change.ends, own=False), "", _figures(plan, change)]
            for change in wording.net_change(plan, "add")
        ],
        "choices": {
            "moves": [
                {"removed": [*map(link, move["remove"])], "added": [link(ends, own=False) for ends in move["add"]]}
                for move in wording.listed_moves(plan)
            ],
            "left-out": [
                {"removed": [], "added": [link(route["ends"], own=False)], "unbuilt": True}
                for route in (plan.left_out or [])[:MOST_LEFT_OUT]
            ],
            "losses": [
                {
                    "words": f"{case.name}: {case.amount} stranded. Yellow marks who is cut off or left short.",
                    "before": case.is_before,
                    "lost": [[number[end] for end in ends] for ends in case.links],
                    "fallen": [number[node] for node in case.nodes],
                    "cutOff": [number[node] for node in case.cut_off],
                }
                for case in shown_cases(plan)
            ],
        },
        "orders": playback.orders.tolist(),
        "curves": playback.curves.round(4).tolist(),
        "halfway": playback.halfway,
    }
    if plan.has_sources:
        data["sources"] = np.flatnonzero(supply_of(network, nodes)[0]).tolist()
    return data


def _figures(plan: Evaluation, link: wording.ChangedLink) -> str:
    """Of a new link, as the table has them."""
    move, figures = plan.moves[link.move - 1], []
    place = [*map(frozenset, move["add"])].index(frozenset(link.ends))
    if plan.length and (length := move["length_added"][place]) is not None:
        figures.append(f"{wording.rounded(length)} {plan.length['unit']}")
    if "cost_added" in move and (cost := move["cost_added"][place]) is not None:
        figures.append(f"cost {wording.price(cost)}")
    if move["gain"] is not None:
        figures.append(f"gain so far {wording.percent(move['gain'])}")
    return ", ".join(figures)
