"""A plan as users hold it: it shows itself, and goes to and from JSON."""

import contextlib
import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import networkx as nx

from resinet_jax.errors import InputError
from resinet_jax.evaluation.replay import Evaluation, evaluate
from resinet_jax.io.own_plans import LATEST_FORMAT, own_plan
from resinet_jax.networks.constraints import Constraints
from resinet_jax.networks.edits import OTHER, Edit
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.routes import plain_id, with_own_values
from resinet_jax.networks.simple import corrections, former_network, simple_graph
from resinet_jax.registry import MEASURES, MOVES, THREATS
from resinet_jax.report import wording
from resinet_jax.report.move_table import move_table
from resinet_jax.runtime.files import PathLike, write_atomically
from resinet_jax.runtime.startup import visiting
from resinet_jax.scoring.objective import Objective
from resinet_jax.scoring.scorer import scorer_for

_STALE = "This plan's figures and checks are for the network as it was read before."
_STORED = (
    *("before", "after", "gain", "gain_stderr", "gain_random", "gain_first", "length"),
    *("evaluations", "search_seconds", "interrupted", "settings", "notes"),
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Plan(Evaluation):
    """`moves`, the rewired `graph`, and the scores `before` and `after`. Fields are named as in the JSON."""

    @classmethod
    def _of(cls, evaluation: Evaluation, **details: Any) -> "Plan":
        return cls(**vars(evaluation) | details)

    def to_json(self) -> str:
        """Node ids that JSON has no type for are written as text."""
        moves = [
            move | {key: [[plain_id(end) for end in link] for link in move[key]] for key in ("remove", "add")}
            for move in list[Any](self.moves)
        ]
        kinds = {move["kind"] for move in moves}
        # The lowest that holds it. A reader of format 1 knows only swaps, and one of format 2 additions too.
        format = 1 if kinds <= {"swap"} else 2 if kinds <= {"swap", "add"} else 3
        stored = {"format": format, "moves": moves, "swaps": [move for move in moves if move["kind"] == "swap"]}
        stored |= {name: getattr(self, name) for name in _STORED}
        stored |= {side: _with_ids(stored[side], plain_id) for side in ("before", "after")}
        stored |= {"checks": self.checks} if self.checks else {}
        if self.cost is not None or self.left_out is not None or any("cost" in move for move in moves):
            stored["cost"] = self.cost
        stored |= {} if self.left_out is None else {"left_out": _with_ends(self.left_out, plain_id)}
        stored |= {} if self.broken_rules is None else {"broken_rules": self.broken_rules}
        stored |= {"corrections": corrected} if (corrected := corrections(self.original)) else {}
        return json.dumps(stored, indent=1)

    def write_moves(self, path: PathLike) -> None:
        """A CSV table with a row for each link, which `evaluate` reads."""
        write_atomically(path, move_table(self))

    def write_report(self, path: PathLike) -> None:
        """One self-contained HTML page."""
        from resinet_jax.report.page import report_page  # Drawing is slow to import.

        with visiting():
            write_atomically(path, report_page(self))

    def _repr_html_(self) -> str:
        from resinet_jax.report.page import notebook_fragment

        return notebook_fragment(self)

    def __repr__(self) -> str:
        change = f"R {self.before['resilience']:.4g} to {self.after['resilience']:.4g}"
        return f"<Plan of {wording.move_count(self)}: {change}>"


def _with_ends(routes: list[Any], convert: Callable[[Any], Any]) -> list[Any]:
    return [route | {"ends": [*map(convert, route["ends"])]} for route in routes]


def _with_ids(score: Any, convert: Callable[[Any], Any]) -> Any:
    """A score, with the nodes that it names converted."""
    if "single_failures" not in score:
        return score
    ends, node = (score["single_failures"][key] for key in ("worst_link_ends", "worst_node_id"))
    named = {
        "worst_link_ends": ends and [*map(convert, ends)],
        "worst_node_id": None if node is None else convert(node),
    }
    return score | {"single_failures": score["single_failures"] | named}


@visiting()
def read_plan(path: PathLike, graph: nx.Graph) -> Plan:
    """Open a stored plan on the network it was made for. Its moves are checked and played; its figures are kept.

    Where the reading of the network's file has been corrected since, the plan's last note says so.

    Args:
        path: The JSON that `optimize`, `evaluate` or `train` wrote.
        graph: The network, as `read_network` gives it.
    """
    stored, network = _load(path), simple_graph(graph)
    size, settings = (stored["before"]["nodes"], stored["before"]["edges"]), stored["settings"]
    resized = size != (len(network), network.number_of_edges())
    corrected = corrections(network) if resized or _is_marked_stale(stored) else _corrected_since(stored, network)
    former = former_network(network) if corrected else None
    if former is not None and len(former) == size[0] and (resized or former.number_of_edges() == size[1]):
        network = former
    by_name = {str(node): node for node in network}
    why = f"The reading of this network's file was corrected: {'; '.join(corrected)}." * bool(corrected)
    misfit = f"{path} is a plan for another network. Pass the one that it was made for."
    if corrected:
        misfit = f"{path} does not fit this network. {why} If the plan is older than that, make a new one."
    names = {str(end) for move in stored["moves"] for link in move["remove"] + move["add"] for end in link}
    if (resized and not corrected) or not names <= by_name.keys():
        raise InputError(misfit)

    def links(side: list[list[Any]]) -> tuple[Any, ...]:
        return tuple((by_name[str(u)], by_name[str(v)]) for u, v in side)

    moves = [Edit(links(move["remove"]), links(move["add"]), move["kind"]) for move in stored["moves"]]
    # A plan keeps to the constraints and rules that it was made under, whatever they are today.
    free, objective = Constraints(allow_split=True), _drawn_objective(settings, network)
    try:
        if any(move["kind"] == OTHER or "values_added" in move for move in stored["moves"]):
            own = own_plan(stored, network)
            network, free = with_own_values(network, own.routes), Constraints(allow_split=True, routes=own.routes)
        played = evaluate(Prepared(network), moves, objective=objective, ties=settings["ties"], constraints=free)
    except InputError as error:
        raise (InputError(misfit) if corrected else error) from None
    details: dict[str, Any] = {name: stored[name] for name in _STORED}
    details |= {name: stored.get(name) for name in ("checks", "cost", "left_out", "broken_rules")}
    details["left_out"] = details["left_out"] and _with_ends(
        details["left_out"], lambda end: by_name.get(str(end), end)
    )
    if corrected and not _is_marked_stale(stored):
        details["notes"] = [*details["notes"], f"{why} {_STALE}"]
    details["moves"] = [
        old | {"remove": move["remove"], "add": move["add"]}
        for old, move in zip(stored["moves"], played.moves, strict=True)
    ]
    for side in ("before", "after"):
        details[side] = _with_ids(details[side], lambda name: by_name.get(str(name), name))
    return Plan._of(played, **details)


def _is_marked_stale(stored: dict[str, Any]) -> bool:
    """It was opened since a correction, and stored again."""
    return any(str(note).endswith(_STALE) for note in stored["notes"])


def _corrected_since(stored: dict[str, Any], network: nx.Graph) -> tuple[str, ...]:
    """A plan lists the corrections that it was made under. Older ones have them only among their notes."""
    known = "\n".join(map(str, [*stored.get("corrections", ()), *stored["notes"]])).lower()
    return tuple(each for each in corrections(network) if each.lower() not in known)


def _load(path: PathLike) -> dict[str, Any]:
    """A plan of any format so far, with `moves`."""
    try:
        stored = json.loads(Path(path).read_bytes())
        if stored["format"] > LATEST_FORMAT:
            raise InputError(f"{path} has plan format {stored['format']}, from a later release. Upgrade resinet-jax.")
        stored = {"moves": stored["swaps"]} | stored
        parts = [(stored, _STORED), (stored["settings"], ("ties", "attack"))]
        parts += [(stored[side], ("nodes", "edges")) for side in ("before", "after")]
        whole = all(key in part for part, keys in parts for key in keys)
        whole = whole and all(
            isinstance(stored.get(name, []), list) for name in ("notes", "corrections", "broken_rules")
        )
        whole = whole and all(len(route["ends"]) == 2 for route in stored.get("left_out", []))
        for move in stored["moves"]:  # Older plans name the kind only of a move that is neither of these.
            move.setdefault("kind", "swap" if move["remove"] else "add")
            remove, add = (tuple((u, v) for u, v in move[side]) for side in ("remove", "add"))
            whole = whole and (move["kind"] == OTHER or MOVES[move["kind"]].nodes_in(Edit(remove, add)))
        if whole:
            return stored
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except (ValueError, KeyError, TypeError, AttributeError):
        pass
    raise InputError(f"{path} is damaged or is no plan. Give the JSON that optimize or train wrote.")


def _drawn_objective(settings: dict[str, Any], network: nx.Graph) -> Objective:
    """What the curves of a stored plan are worked out for. A user's own function, or a side file, is not here."""
    attack = settings["attack"] if THREATS.knows(settings["attack"]) else "degree"
    with contextlib.suppress(InputError):
        if MEASURES.knows(name := settings.get("resilience")) and MEASURES.choose("resilience", name).curve:
            return scorer_for(Objective(attack=attack, resilience=name), Prepared(network), len(network)).objective
    return Objective(attack=attack)
