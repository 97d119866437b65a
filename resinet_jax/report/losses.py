"""The tables of the worst losses and of listed cases, for one score or for two side by side."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import networkx as nx

from resinet_jax.evaluation.replay import Evaluation
from resinet_jax.losses.stakes import KINDS
from resinet_jax.networks.lengths import amount
from resinet_jax.networks.routes import link_name, plain_id
from resinet_jax.networks.simple import counted
from resinet_jax.report import wording
from resinet_jax.report.wording import Rows, change, loss_unit, stranded

_UNPROVED = "*"


class ShownCase(NamedTuple):
    """One that a map can show. Nodes go by their ids in the JSON."""

    name: str
    is_before: bool
    amount: str
    links: list[list[Any]]
    nodes: list[Any]
    cut_off: list[Any]


def shown_cases(plan: Evaluation) -> list[ShownCase]:
    """The worst cases that strand something, each before and then after the plan."""

    def of_side(side: str, score: Mapping[str, Any]) -> Iterator[ShownCase]:
        losses, when = score.get("losses", {}), f", {side.lower()}" * bool(plan.moves)
        cases = [("Worst case", loss_unit(score["cases"]), score["cases"]["worst"])] if "cases" in score else []
        for kind in KINDS:
            for count, case in enumerate(losses.get(kind, ()), 1):
                cases.append((counted(count, kind[:-1]), loss_unit(losses), case | {kind: case["lost"]}))
        for name, unit, case in cases:
            lost, loss = (case.get(kind, []) for kind in KINDS), f"{stranded(case['amount'])} {unit}"
            yield ShownCase._make((name + when, side == "Before", loss, *lost, case["cut_off"]))

    both = zip(*map(of_side, wording.sides(plan), (plan.before, plan.after)), strict=False)
    return [case for pair in both for case in pair if case.cut_off]


def shown_rows(plan: Evaluation) -> Rows:
    groups = [
        [[case.name, case.amount, f"{len(case.cut_off):,}", lost_names(plan.original, case.nodes + case.links)]]
        for case in shown_cases(plan)
    ]
    return Rows(
        ["Case", "Stranded", "Nodes affected", "Lost"], groups, (0, 3), "Cases that strand nothing have no row."
    )


def loss_tables(network: nx.Graph, *scores: Mapping[str, Any]) -> list[Rows]:
    """Those that all of these scores have."""
    makers = {"losses": _worst_rows, "cases": _case_rows}
    shared = (key for key in makers if all(key in score for score in scores))
    return [makers[key](network, [score[key] for score in scores]) for key in shared]


def lost_names(network: nx.Graph, lost: list[Any]) -> str:
    """Of a worst case's links or nodes."""
    nodes = {plain_id(node): node for node in network}
    counts = Counter(tuple(each) if isinstance(each, list) else (each,) for each in lost)
    names = (link_name(network, map(nodes.get, ends)) + f" [×{count}]" * (count > 1) for ends, count in counts.items())
    return "; ".join(names)


def _worst_rows(network: nx.Graph, sides: list[Mapping[str, Any]]) -> Rows:
    rows, proved = [], True
    for kind in filter(sides[0].__contains__, KINDS):
        for count, cases in enumerate(zip(*(side[kind] for side in sides), strict=False), 1):
            cells = _cells([case["amount"] for case in cases])
            for place in (place for place, case in enumerate(cases) if not case["exact"]):
                cells[place], proved = _UNPROVED + cells[place], False
            rows.append([counted(count, kind[:-1]), *cells, lost_names(network, cases[-1]["lost"])])
    caption = "Each is proved the worst." if proved else f"{_UNPROVED} marks the worst found. The others are proved."
    return _table("Worst loss", sides, rows, caption)


def _case_rows(_: nx.Graph, sides: list[Mapping[str, Any]]) -> Rows:
    worst = ["Worst", *_cells([side["worst"]["amount"] for side in sides]), sides[-1]["worst"]["case"]]
    return _table("Cases", sides, [worst], "The mean is by the cases' weights.")


def _table(title: str, sides: list[Mapping[str, Any]], rows: list[list[str]], caption: str) -> Rows:
    header = [title, *(["Stranded", "Lost"] if len(sides) == 1 else ["Before", "After", "Change", "Lost, after"])]
    mean = ["Mean", *_cells([side["mean"] for side in sides]), ""]
    scale = f"In {sides[0]['unit']}, of {amount(sides[0]['total'])} in all."
    return Rows(header, [[*rows, mean]], (0, len(header) - 1), f"{scale} {caption}")


def _cells(amounts: list[float]) -> list[str]:
    shown = list(map(stranded, amounts))
    return shown + [change(amounts[0], amounts[-1])] * (len(amounts) > 1)
