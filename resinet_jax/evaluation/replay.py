"""The one evaluator: it checks any method's moves on the user's own network, and works out what they gain."""

import functools
import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, NotRequired, TypedDict, TypeVar

import jax
import networkx as nx
import numpy as np
from jaxtyping import Float

from resinet_jax.evaluation.failures import failure_notes
from resinet_jax.evaluation.legality import move_name, play
from resinet_jax.evaluation.prefixes import Prefixes, orders_between, scored_lengths
from resinet_jax.evaluation.scores import Score, Trials, reporting_attacks, run_trials, score_of, standard_error
from resinet_jax.graph import Slots
from resinet_jax.networks.constraints import Constraints
from resinet_jax.networks.edits import Edit
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.routes import link_name
from resinet_jax.networks.simple import counted
from resinet_jax.runtime.interrupts import Grace
from resinet_jax.scoring.cost import cost_of
from resinet_jax.scoring.objective import Objective
from resinet_jax.scoring.scorer import Scorer, scorer_for

_MOST_NAMED = 5
_FEWEST_ORDERS = 16  # That a state faces, for a warning.
_STATES_AT_THE_END = 20  # The last scores and notes take about as long as so many states on the way.


class MoveRecord(TypedDict):
    kind: str  # As --moves names it, or "other" for an edit that may have any links.
    remove: list[list[Any]]  # Such as [[A, C], [B, D]] in a swap,
    add: list[list[Any]]  # and [[A, B], [C, D]].
    # In percent, of this move and those before it. None where the objective starts at 0, or between the intervals
    # at which a long plan is scored, or where Ctrl-C left no time.
    gain: float | None
    gain_stderr: float | None
    circuits: list[int]  # How many parallel links each removed one stands for.
    length_removed: list[float | None]  # None where an end has no coordinates.
    length_added: list[float | None]
    passes: NotRequired[bool | None]  # Whether the plan up to here passes the checks; None where it was not checked.
    # Where routes have prices, or values of their own. A cost is None where it is not known.
    cost: NotRequired[float | None]
    cost_added: NotRequired[list[float | None]]
    values_added: NotRequired[list[dict[str, float]]]


class LeftOut(TypedDict):
    ends: list[Any]
    cost: float | None
    gain: float | None  # The points that it would add to the plan's gain; None where it was not ranked.
    gain_stderr: float | None
    reason: str  # Empty where none is known.


class Lengths(TypedDict):
    unit: str
    removed: float
    added: float
    unknown: int  # Links left out of the sums for want of coordinates.


class Gain(NamedTuple):
    percent: float | None
    stderr: float | None


class Gains(NamedTuple):
    """In percent, under each tie rule."""

    first: float
    random: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Evaluation:
    graph: nx.Graph  # Rewired.
    moves: list[MoveRecord]
    before: Score
    after: Score
    # Of the objective, in percent: under the plan's own tie rule, and under each rule.
    gain: float | None
    gain_stderr: float | None
    gain_random: float | None
    gain_first: float | None
    length: Lengths | None
    trials: tuple[Trials, Trials]  # Before and after, for their curves.
    notes: list[str]
    checks: dict[str, Any] | None = None  # The verdict, and what the field's solver found before and after.
    cost: float | None = None  # Of all new links, where each has a price.
    left_out: list[LeftOut] | None = None  # The routes that could be built and are not, the best first.
    broken_rules: list[str] | None = None  # Of a user's own plan: the findings of its `checks`.
    settings: dict[str, Any] = field(default_factory=dict)
    evaluations: int = 0
    search_seconds: float = 0.0
    interrupted: bool = False
    prepared: Prepared

    @property
    def original(self) -> nx.Graph:
        return self.prepared.network

    @property
    def swaps(self) -> list[MoveRecord]:
        return [move for move in self.moves if move["kind"] == "swap"]

    @property
    def has_sources(self) -> bool:
        """Whether supply was measured, so that a map can mark them."""
        return "supply" in self.trials[0].measured

    @property
    def removes_links(self) -> bool:
        return any(move["remove"] for move in self.moves)


AnyEvaluation = TypeVar("AnyEvaluation", bound=Evaluation)


def gain_between(before: Float[np.ndarray, " 1+T"], after: Float[np.ndarray, " 1+T"], ties: str) -> Gain:
    """From two rows of trials. The error is that of a ratio of paired means."""
    before, after = (before[:1], after[:1]) if ties == "first" else (before[1:], after[1:])
    if not (size := abs(before.mean())):
        return Gain(0.0, 0.0) if after.mean() == before.mean() else Gain(None, None)
    ratio = after.mean() / before.mean()
    error = standard_error(after - ratio * before) / size if len(before) > 1 else 0.0
    return Gain(float(100 * (after.mean() - before.mean()) / size), float(100 * error))


def _total(lengths: list[float | None]) -> float:
    return float(sum(length for length in lengths if length is not None))


def _cost(costs: list[float | None]) -> float | None:
    return None if None in costs else math.fsum(cost or 0 for cost in costs)


def _record(prepared: Prepared, constraints: Constraints, move: Edit, gain: Gain, circuits: list[int]) -> MoveRecord:
    removed, added = ([*map(list, links)] for links in move[:2])
    record = MoveRecord(
        kind=move.kind,
        remove=removed,
        add=added,
        gain=gain.percent,
        gain_stderr=gain.stderr,
        circuits=circuits,
        length_removed=[prepared.length(*link) for link in removed],
        length_added=[prepared.length(*link) for link in added],
    )
    routes = list(map(constraints.route, added))
    if constraints.has_costs:
        record["cost_added"] = [route.cost for route in routes]
        record["cost"] = _cost(record["cost_added"])
    if any(route.values for route in routes):
        record["values_added"] = [dict(route.values) for route in routes]
    return record


def _circuit_notes(network: nx.Graph, moves: Sequence[Edit], records: list[MoveRecord]) -> list[str]:
    return [
        f"{move_name(move, number)} removes {link_name(network, link)}, which stands for {circuits} parallel links."
        for number, (move, record) in enumerate(zip(moves, records, strict=True), 1)
        for link, circuits in zip(record["remove"], record["circuits"], strict=True)
        if circuits > 1
    ]


def _no_length_notes(network: nx.Graph, records: list[MoveRecord]) -> list[str]:
    added = (pair for record in records for pair in zip(record["add"], record["length_added"], strict=True))
    if not (links := [link_name(network, link) for link, length in added if length == 0]):
        return []
    named = "; ".join(links[:_MOST_NAMED]) + "; ..." * (len(links) > _MOST_NAMED)
    return [
        f"Warning: The map gives no length to {counted(len(links), 'new link')}, whose ends stand on one spot: "
        f"{named}. Check those coordinates."
    ]


def gains_of(
    prepared: Prepared, moves: Sequence[Edit], scorer: Scorer, constraints: Constraints, slots: Slots
) -> Gains:
    """The gains that `evaluate` gives for a whole plan, and no more. They are 0 where the objective starts at 0."""
    play(prepared, moves, constraints)
    states = Prefixes(prepared, moves, slots)
    attacks = reporting_attacks(scorer, states.after(0))
    before, after = (run_trials(attacks, states.after(length)).objective for length in (0, len(moves)))
    return Gains(*(gain_between(before, after, rule).percent or 0.0 for rule in Gains._fields))


def _gains_on_the_way(
    states: Prefixes,
    moves: int,
    scorer: Scorer,
    before: Trials,
    ties: str,
    watch: Callable[[float], None],
    overdue: Callable[[], bool],
) -> dict[int, Gain]:
    """By the number of moves made, short of all."""
    if not (lengths := scored_lengths(moves)):
        return {}
    orders = orders_between(cost_of(scorer, base := states.after(0)), len(lengths))
    attacks, gains = reporting_attacks(scorer, base, orders if ties == "random" else 1), {}
    for done, length in enumerate(lengths, 1):
        values = attacks.values(jax.device_put(states.after(length)))
        gains[length] = gain_between(before.objective[: len(values)], values, ties)
        watch(done / (len(lengths) + _STATES_AT_THE_END))
        if overdue():
            break
    return gains


def evaluate(
    prepared: Prepared,
    moves: Sequence[Edit],
    *,
    objective: Objective,
    ties: str,
    constraints: Constraints,
    slots: Slots | None = None,
    lenient: bool = False,
    watch: Callable[[float], None] = lambda _: None,
    stop: threading.Event | None = None,
    warn: Callable[[str], None] | None = None,
) -> Evaluation:
    """Replay moves on a copy of a simple network. One that breaks a constraint is an error, unless `lenient`.

    `slots` are a search's, so as to share its compiled programs. They change no figure. `watch` gets the share done.
    `warn` is told where it will take long.
    Once `stop` is set, a large network goes without the gains on the way, and its efficiency is an estimate.
    """
    network, coordinates, grace = prepared.network, prepared.coordinates, Grace(stop)
    rewired, circuits, broken_rules = play(prepared, moves, constraints, lenient=lenient)
    states = Prefixes(prepared, moves, slots)
    scorer = scorer_for(objective, prepared, states.slots.nodes)
    ends = [states.after(length) for length in sorted({0, len(moves)})]
    if warn and (warning := cost_of(scorer, ends[0]).warning(_FEWEST_ORDERS * (len(moves) + 1))):
        warn(warning)
    attacks = reporting_attacks(scorer, ends[0])
    before, after = (trials := [run_trials(attacks, end) for end in ends])[0], trials[-1]
    whole = gain_between(before.objective, after.objective, ties)
    gains = _gains_on_the_way(states, len(moves), scorer, before, ties, watch, grace.is_over) | {len(moves): whole}
    records = [
        _record(prepared, constraints, move, gains.get(number, Gain(None, None)), own)
        for number, (move, own) in enumerate(zip(moves, circuits, strict=True), 1)
    ]
    for record in records[broken_rules[0][0] - 1 :] if broken_rules else ():
        record["passes"] = False
    removed, added = ([x for move in records for x in move[key]] for key in ("length_removed", "length_added"))

    notes = _circuit_notes(network, moves, records) + _no_length_notes(network, records)
    if (pieces := after.components) > before.components:
        notes.append(f"The plan splits the network into {counted(pieces, 'component')}.")
    if moves:
        notes += failure_notes(prepared, rewired)
    unknown, last_share = (removed + added).count(None), _STATES_AT_THE_END / (len(gains) + _STATES_AT_THE_END)

    def goes_on(scores_done: int, share: float) -> bool:
        watch(1 - last_share * (1 - (scores_done + share) / 2))
        return not grace.is_over()

    return Evaluation(
        prepared=prepared,
        graph=rewired,
        moves=records,
        before=score_of(ends[0], before, goes_on=functools.partial(goes_on, 0)),
        after=score_of(ends[-1], after, goes_on=functools.partial(goes_on, 1)),
        gain=whole.percent,
        gain_stderr=whole.stderr,
        gain_random=gain_between(before.objective, after.objective, "random").percent,
        gain_first=gain_between(before.objective, after.objective, "first").percent,
        length=Lengths(unit=coordinates.unit, removed=_total(removed), added=_total(added), unknown=unknown)
        if coordinates
        else None,
        trials=(before, after),
        notes=notes,
        cost=_cost([move["cost"] for move in records]) if constraints.has_costs else None,
        broken_rules=[sentence for _, sentence in broken_rules] if lenient else None,
    )
