"""A plan's moves as a spreadsheet, which `evaluate` reads back."""

from typing import Any

from resinet_jax.evaluation.replay import Evaluation
from resinet_jax.io.tables.writers import spreadsheet
from resinet_jax.networks.simple import node_label


def move_table(plan: Evaluation) -> bytes:
    """A row for each link. Labels and gains are only for the eye."""
    rows: list[dict[str, Any]] = []
    for number, move in enumerate(plan.moves, 1):
        for change, links in (("remove", move["remove"]), ("add", move["add"])):
            for place, (u, v) in enumerate(links):
                row = {"move": number, "change": change, "source": str(u), "target": str(v)}
                row |= {"source_label": node_label(plan.original, u), "target_label": node_label(plan.original, v)}
                row["gain_so_far"] = move["gain"] and round(move["gain"], 2)
                if change == "add" and "cost_added" in move:
                    row["cost"] = move["cost_added"][place]
                if change == "add" and "values_added" in move:
                    row |= move["values_added"][place]
                rows.append(row)
    used = (name for row in rows for name, cell in row.items() if cell is not None)
    names = dict.fromkeys(["move", "change", "source", "target", *used])
    return spreadsheet({name: [row.get(name) for row in rows] for name in names})
