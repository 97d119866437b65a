"""The page's maps: their frames, and what the scripts in `assets/` draw in them. Nodes go by their numbers."""

import json
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from resinet_jax.evaluation.playback import Playback
from resinet_jax.evaluation.replay import Evaluation
from resinet_jax.networks.equipment import supply_of
from resinet_jax.networks.simple import display_name
from resinet_jax.report import wording
from resinet_jax.report.drawing import net_change, positions
from resinet_jax.report.markup import tag
from resinet_jax.report.names import LinkNames

MOST_LEFT_OUT = 100  # Routes that the page lists.
_EXTENT = 10_000_000  # Positions are whole numbers up to this, which is a few metres on a map of the world.
_HELP = (
    "Drag to pan, and point at a node or a link for its name. Click the map to zoom it with the wheel. "
    "On the keyboard: the arrows, +, − and 0."
)
_ZOOM_BUTTONS = (
    '<button data-key="+" aria-label="Zoom in">+</button><button data-key="-" aria-label="Zoom out">−</button>'
    '<button data-key="0">Whole network</button>'
)


def map_data(plan: Evaluation, playback: Playback) -> str:
    """A script element that holds JSON, in which no name can end the element."""
    network, nodes, index, names = plan.original, plan.prepared.nodes, plan.prepared.index, LinkNames(plan.original)

    def link(ends: Sequence[Hashable], own: bool = True) -> list[Any]:
        """Its two nodes, and its id where it has one."""
        name = wording.printable(names.own_id(ends)) if own else ""
        return [index[ends[0]], index[ends[1]], *[name] * bool(name)]

    points = np.array(list(positions(plan.prepared).values())) * (1, -1)  # On a screen, y grows downwards.
    points = (points - points.min(axis=0)) * (_EXTENT / (np.ptp(points, axis=0).max() or 1))
    data = {
        "names": [display_name(network, node) for node in nodes],
        "points": points.round().astype(int).tolist(),
        "kept": [link(ends) for ends in network.edges if plan.graph.has_edge(*ends)],
        "removed": [[change.move, *link(change.ends)] for change in net_change(plan, "remove")],
        "added": [[change.move, *link(change.ends, own=False)] for change in net_change(plan, "add")],
        "choices": {
            "moves": [
                {"removed": [*map(link, move["remove"])], "added": [link(ends, own=False) for ends in move["add"]]}
                for move in wording.listed_moves(plan)
            ],
            "left-out": [
                {"removed": [], "added": [link(route["ends"], own=False)], "unbuilt": True}
                for route in (plan.left_out or [])[:MOST_LEFT_OUT]
            ],
        },
        "orders": playback.orders.tolist(),
    }
    if plan.supply_curves is not None:
        sources, demands = supply_of(network, nodes)
        data["supply"] = {"sources": np.flatnonzero(sources).tolist(), "demands": demands.tolist()}
    text = json.dumps(data, separators=(",", ":")).replace("<", r"\u003c")
    return f'<script type="application/json" id="map-data">{text}</script>'


def plan_frame(plan: Evaluation, caption: str) -> str:
    keys = {
        "added": "Added" * bool(net_change(plan, "add")),
        "removed": "Removed" * bool(net_change(plan, "remove")),
        "kept": "Kept" * bool(plan.moves),
        "source": "Source" * (plan.supply_curves is not None),
    }
    if plan.moves:
        caption += " Rings mark very short new links. Links carry their number in the plan where there is room."
    return (
        f'<figure id="plan"><div class="bar">{_legend(keys)}<span class="controls">'
        f'<input type="search" placeholder="Find a node or link" aria-label="Find a node or link">{_ZOOM_BUTTONS}'
        f"</span></div>{_frame('Map of the plan')}"
        '<noscript>The maps need scripts. Open this file in a browser.</noscript><p role="status"></p>'
        f'<figcaption>{tag("span", caption)} <span class="controls">{_HELP}</span></figcaption></figure>'
    )


def attack_frames(plan: Evaluation, playback: Playback) -> str:
    whole = "Joined to a source" if plan.supply_curves is not None else "Largest component"
    keys = {"whole": whole, "kept": "Cut off", "fallen": "Removed node", "added": "New link" * bool(plan.moves)}
    sides = "".join(
        f"<div>{tag('strong', side)}{_frame(f'Map of the attack: {side.lower()}')}<output></output></div>"
        for side in (("Before", "After") if plan.moves else ("Unchanged",))
    )
    ties = "under first ties" if plan.settings.get("ties") == "first" else "under a random tie order with a typical R"
    caption = f"One run of the {playback.attack} attack, {ties}."
    caption += " The attacker sees the plan, so the two sides may lose different nodes." * bool(plan.moves)
    return (
        f'<figure id="attack"><div class="bar">{_legend(keys)}<span class="controls">{_ZOOM_BUTTONS}</span></div>'
        f'<div class="sides">{sides}</div><div class="bar"><button class="controls play">Play</button>'
        '<input class="controls" type="range" aria-label="Nodes removed"><span class="losses"></span></div>'
        f"{tag('figcaption', caption)}</figure>"
    )


def _frame(label: str) -> str:
    return (
        f'<div class="map" tabindex="0" role="application" aria-label="{label}. Use the arrows, plus, minus and 0.">'
        '<svg aria-hidden="true"></svg><div role="tooltip" hidden></div></div>'
    )


def _legend(keys: dict[str, str]) -> str:
    items = "".join(f'<span class="key {kind}">{label}</span>' for kind, label in keys.items() if label)
    return f"<span>{items}</span>"
