"""The sentences and table rows that the terminal and the HTML page share. All of it is plain text."""

import itertools
import math
import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

from resinet_jax.evaluation.prefixes import FIRST_MOVES, round_interval, scored_lengths
from resinet_jax.evaluation.replay import Evaluation, MoveRecord
from resinet_jax.evaluation.review import leading_notes
from resinet_jax.evaluation.scores import Score
from resinet_jax.fields import section_of
from resinet_jax.networks.lengths import amount
from resinet_jax.networks.routes import link_name
from resinet_jax.networks.simple import circuits, counted
from resinet_jax.options import LONG_PLAN
from resinet_jax.registry import MOVES
from resinet_jax.report.names import LinkNames

TOPOLOGY_ONLY = "R and efficiency are topology only: they count connections, not flows."
_UNKNOWN = "n/a"
_MOST_STAGES = 12
_URGENT = re.compile(
    r"^(Warning|Do not stop|The plan (splits|leaves)|The reading of)|(prove little|were not checked)\.$"
)  # Notes.
_STOPS = {True: "passes", False: "fails", None: "unchecked"}
_AIMS = {"losses": "the mean worst loss", "cases": "the mean loss of the cases"}
_MEANINGS = {
    "resilience R": "resilience: the share of nodes that stay connected, averaged over a whole attack",
    "supply": "supply: the share of demand that is served, averaged over a whole attack",
}
_OBJECTIVES = {"objective": "Objective, random ties", "objective_first": "Objective, first ties"}


class Rows(NamedTuple):
    header: Sequence[str]
    groups: Sequence[Sequence[Sequence[str]]]  # The rows of one group belong together, as those of a move do.
    text_columns: Sequence[int] = (0,)  # The others hold numbers.
    caption: str = ""

    def __bool__(self) -> bool:
        """Whether there is anything to show."""
        return any(self.groups)


class ChangedLink(NamedTuple):
    ends: Sequence[Hashable]
    move: int  # The number of the last move that changes it.


def printable(text: object) -> str:
    """One line without control characters, which a terminal would obey."""
    return "".join(letter if letter.isprintable() else " " for letter in str(text))


def percent(gain: float | None) -> str:
    return _UNKNOWN if gain is None else f"{gain:+z,.1f}%"


def change(old: float | None, new: float | None) -> str:
    return percent(100 * (new - old) / abs(old) if old and new is not None else None)


def tie_rule(evaluation: Evaluation) -> str:
    return f"{evaluation.settings.get('ties', 'random')} ties"


def aim(evaluation: Evaluation) -> str:
    """The key of the scores whose mean the plan is judged by. Empty where that is the objective."""
    return "cases" if "cases" in evaluation.before else "losses" * bool(evaluation.settings.get("losses"))


def subject(evaluation: Evaluation) -> str:
    """What the gain is a change in."""
    return _AIMS.get(aim(evaluation)) or objective_name(evaluation.before, evaluation.after)


def gain_rule(evaluation: Evaluation, plainly: bool = False) -> str:
    """To follow a comma."""
    name = subject(evaluation)
    if aim(evaluation):
        return f"as the fall in {name}"
    return f"as the rise in {_MEANINGS.get(name, name)}" if plainly else f"under {tie_rule(evaluation)}"


def attacked_measures(score: Mapping[str, Any]) -> list[str]:
    """The keys of those beside R."""
    return [key for key in score if f"{key}_first" in score and key not in ("resilience", "objective")]


def objective_name(*scores: Mapping[str, Any]) -> str:
    """That of the measure which it equals in all these scores, if there is one."""
    for key in (*attacked_measures(scores[0]), "resilience"):
        if all(math.isclose(score.get("objective", score[key]), score[key]) for score in scores):
            return "resilience R" if key == "resilience" else key
    return "the objective"


def sides(evaluation: Evaluation) -> tuple[str, ...]:
    return ("Before", "After") if evaluation.moves else ("Unchanged",)


def move_kinds(evaluation: Evaluation) -> list[Any]:
    """Those in the plan, or where it has no moves the one that it could have had. None stands for any other edit."""
    wanted = "" if evaluation.broken_rules is not None else evaluation.settings.get("moves", "swap")
    return [MOVES.get(name) for name in dict.fromkeys(move["kind"] for move in evaluation.moves) or [wanted]]


def move_noun(evaluation: Evaluation) -> str:
    kind, *others = move_kinds(evaluation)
    if evaluation.moves and all(not move["remove"] and len(move["add"]) == 1 for move in evaluation.moves):
        return "new link"
    return "move" if kind is None or others else kind.noun if kind.removes else "new link"


def move_count(evaluation: Evaluation) -> str:
    return counted(len(evaluation.moves), move_noun(evaluation))


def lengths_so_far(evaluation: Evaluation) -> list[float]:
    """Of the new links, after each move. Unknown lengths count as nothing."""
    return list(itertools.accumulate(sum(filter(None, move["length_added"])) for move in evaluation.moves))


def stranded(loss: float) -> str:
    return f"{loss:,.1f}".removesuffix(".0") if 10 <= loss < 1000 else amount(loss)


def loss_unit(losses: Mapping[str, Any]) -> str:
    """To follow an amount."""
    return {"traffic": "units of traffic", "demand": "units of demand"}.get(losses["unit"], losses["unit"])


def price(cost: float | None) -> str:
    """In the unit of the user's table, which has no name."""
    return _UNKNOWN if cost is None else f"{cost:,.0f}" if cost >= 1000 else f"{cost:.4g}"


def headline(evaluation: Evaluation) -> str:
    count, gain = len(evaluation.moves), evaluation.gain
    if not count:
        return f"No {move_noun(evaluation)}s: the network stays as it is."
    verb = ("lower" if gain is not None and (gain < 0) != bool(aim(evaluation)) else "raise") + "s" * (count == 1)
    amount = "from zero" if gain is None else f"by {abs(gain):,.1f}%"
    return f"{move_count(evaluation)} {verb} {subject(evaluation)} {amount}."


def net_change(evaluation: Evaluation, edit: Literal["remove", "add"]) -> list[ChangedLink]:
    """In the plan's order. A link that a later move puts back, or takes out again, is no change."""

    def grown(ends: Sequence[Hashable]) -> int:
        had, has = (graph.get_edge_data(*ends) for graph in (evaluation.original, evaluation.graph))
        return (has is not None) - (had is not None) or int(circuits(has or {}) > circuits(had or {}))

    last = {
        frozenset(ends): ChangedLink(ends, number)
        for number, move in enumerate(evaluation.moves, 1)
        for ends in move[edit]
        if grown(ends) == (1 if edit == "add" else -1)
    }
    return sorted(last.values(), key=lambda link: link.move)


def urgent_notes(evaluation: Evaluation) -> list[str]:
    """Those to be read first. The notes of an empty plan say why it is empty."""
    leading = leading_notes(evaluation)
    return [note for note in evaluation.notes if not evaluation.moves or note in leading or _URGENT.search(note)]


def listed_moves(evaluation: Evaluation) -> list[MoveRecord]:
    return evaluation.moves[:FIRST_MOVES] if len(evaluation.moves) > LONG_PLAN else evaluation.moves


def stage_rows(evaluation: Evaluation) -> Rows | None:
    """A long plan in about ten rows. None for any other."""
    if (count := len(evaluation.moves)) <= LONG_PLAN:
        return None
    scored, interval = set(scored_lengths(count)), round_interval(count, _MOST_STAGES)
    stages = [*filter(scored.__contains__, range(interval, count, interval)), count]
    columns = _running_totals(evaluation, length=bool(evaluation.length), cost=evaluation.cost is not None)
    columns.pop("Cost", None)  # That of one move says nothing of a stage.
    rows = [[f"{made:,}", *(column[made - 1] for column in columns.values())] for made in stages]
    caption = f"What the first part of the plan gains, {gain_rule(evaluation, plainly=True)}."
    return Rows([f"{move_noun(evaluation).capitalize()}s made", *columns], [rows], (), caption)


def move_rows(evaluation: Evaluation, *, narrow: bool = False, on_a_page: bool = False) -> Rows:
    """Removed and added links side by side; or, where width is short, one below the other. A page has every column."""
    moves, names, removes = listed_moves(evaluation), LinkNames(evaluation.original), evaluation.removes_links
    priced = any(move.get("cost") is not None for move in moves)
    has_outlay = on_a_page or evaluation.settings.get("max_total_length") is not None
    # In a terminal prices stand in for lengths, as both would not fit.
    unit = [evaluation.length["unit"]] if evaluation.length and (has_outlay or not priced) else []
    # Gain against length is what a plan with an outlay, or of new links, is read for.
    columns = _running_totals(evaluation, length=bool(unit) and (has_outlay or not removes), cost=priced)

    def link(name: str, length: float | None, circuits: int = 1) -> list[str]:
        return [name + f" [×{circuits}]" * (circuits > 1), *[rounded(length)] * len(unit)]

    def new_name(ends: Sequence[Hashable]) -> str:
        marks = {
            " (second circuit)": frozenset(ends) in doubled,
            " (no length)": evaluation.prepared.length(*ends) == 0,
        }
        return link_name(evaluation.original, ends) + "".join(filter(marks.get, marks))

    added_links = (change.ends for change in net_change(evaluation, "add"))
    groups: list[list[list[str]]] = []
    doubled = {frozenset(ends) for ends in added_links if evaluation.original.has_edge(*ends)}
    for number, (move, *so_far) in enumerate(zip(moves, *columns.values(), strict=False), 1):
        removed = list(map(link, map(names.full, move["remove"]), move["length_removed"], move["circuits"]))
        added = list(map(link, map(new_name, move["add"]), move["length_added"]))
        if narrow and removes:
            lines = [["remove", *cells] for cells in removed] + [["add", *cells] for cells in added]
        else:
            pairs = itertools.zip_longest(removed, added, fillvalue=[""] * (1 + len(unit)))
            lines = [old * removes + new for old, new in pairs]
        first, *others = lines
        groups.append([[str(number), *first, *so_far], *(["", *cells, *[""] * len(so_far)] for cells in others)])

    caption = f"Each gain is that of all {move_noun(evaluation)}s so far, {gain_rule(evaluation, on_a_page)}."
    if len(moves) < len(evaluation.moves):
        rest = "The map has all." if on_a_page else "--json and --moves-out give all."
        caption = f"The first {len(moves)} of {move_count(evaluation)}. {rest} {caption}"
    if any(circuits > 1 for move in moves for circuits in move["circuits"]):
        caption += " [×n] marks a link that stands for n parallel circuits; all of them are removed."
    if "Stop" in columns:
        caption += " Stop says whether the plan up to that move passes the checks."
    if not removes:
        return Rows(["#", "Add", *unit, *columns], groups, (1,), caption)
    if narrow:
        return Rows(["#", "", "Link", *unit, *columns], groups, (1, 2), caption)
    return Rows(["#", "Remove", *unit, "Add", *unit, *columns], groups, (1, 2 + len(unit)), caption)


def _running_totals(evaluation: Evaluation, *, length: bool, cost: bool) -> dict[str, list[str]]:
    """Columns by their headings, with a cell for each move."""
    moves, columns = evaluation.moves, {}
    if length and evaluation.length:
        columns[f"Total {evaluation.length['unit']}"] = list(map(rounded, lengths_so_far(evaluation)))
    if cost:
        costs = [move["cost"] for move in moves]
        spent = itertools.accumulate(costs, lambda total, own: None if total is None or own is None else total + own)
        columns |= {"Cost": list(map(price, costs)), "Total cost": list(map(price, spent))}
    columns["Gain"] = [percent(move["gain"]) for move in moves]
    if any("passes" in move for move in moves):
        columns["Stop"] = [_STOPS[move.get("passes")] for move in moves]
    return columns


def left_out_rows(evaluation: Evaluation, most: int = 10) -> Rows:
    """The best routes that the plan does not build, one group to a route."""
    routes, groups = evaluation.left_out or [], []
    priced = any(route["cost"] is not None for route in routes)
    for route in routes[:most]:
        name, points = link_name(evaluation.original, route["ends"]), percent(route["gain"]).removesuffix("%")
        groups.append([[name, *[price(route["cost"])] * priced, points, route["reason"]]])
    caption = "The points that each would add to the gain, as one more link after the whole plan."
    caption += f" The JSON ranks all {len(routes):,}." * (len(groups) < len(routes))
    return Rows(["Route left out", *["Cost"] * priced, "Would add", "Why not"], groups, (0, 2 + priced), caption)


def comparison_rows(evaluation: Evaluation) -> Rows:
    before, after = evaluation.before, evaluation.after
    rows = _measure_rows(_labels(before), before, after) + _objective_rows(before, after)
    if (counts := (before["components"], after["components"])) != (1, 1):
        rows.append(["Components", *(f"{count:,}" for count in counts), ""])
    return Rows(["Measure", "Before", "After", "Change"], [rows], caption="± is one standard error.")


def score_rows(score: Score, extra_measures: Mapping[str, float]) -> Rows:
    extra = [[name[:1].upper() + name[1:].replace("_", " "), estimate(value)] for name, value in extra_measures.items()]
    rows = _measure_rows(_labels(score), score) + extra + _objective_rows(score)
    return Rows(["Measure", "Value"], [rows], caption="± is one standard error.")


def _labels(score: Score) -> dict[str, str]:
    names = {key: key[:1].upper() + key[1:] for key in attacked_measures(score)} | {"resilience": "R"}
    rules = {"": "random", "_first": "first"}
    labels = {key + end: f"{name}, {rule} ties" for key, name in names.items() for end, rule in rules.items()}
    return labels | {"global_efficiency": "Global efficiency"}


def _measure_rows(labels: Mapping[str, str], *scores: Mapping[str, Any]) -> list[list[str]]:
    """For one score, or for two and the change between them. A measure that they lack has no row."""
    rows = []
    for key in filter(scores[0].__contains__, labels):
        cells = [estimate(score[key], score.get(f"{key}_stderr")) for score in scores]
        rows.append([labels[key], *cells, *[change(scores[0][key], scores[-1][key])] * (len(scores) > 1)])
    return rows


def _objective_rows(*scores: Score) -> list[list[str]]:
    """None where they would repeat a measure."""
    return _measure_rows(_OBJECTIVES, *scores) if objective_name(*scores) == "the objective" else []


def size(score: Score) -> str:
    pieces = counted(score["components"], "component")
    largest = f", the largest of {counted(score['largest_component'], 'node')}" * (score["components"] > 1)
    return f"{counted(score['nodes'], 'node')}, {counted(score['edges'], 'link')}, {pieces}{largest}"


def totals(evaluation: Evaluation) -> list[str]:
    """The gain under both tie rules, the cost, and the length built and taken down."""
    if not evaluation.moves:
        return []
    error = f" (± {rounded(evaluation.gain_stderr)})" if evaluation.gain_stderr else ""  # Only random ties have one.
    random, first = percent(evaluation.gain_random), percent(evaluation.gain_first)
    lines = [f"Gain: {random}{error} under random ties, {first} under first ties."]
    if key := aim(evaluation):
        before, after = (side[key] for side in (evaluation.before, evaluation.after))  # type: ignore[literal-required]
        lines = [f"Mean loss, in {before['unit']}: {stranded(before['mean'])} before, {stranded(after['mean'])} after."]
    return [*lines, *costs(evaluation), *section_of(evaluation.checks or {}).totals]


def costs(evaluation: Evaluation) -> list[str]:
    lines = []
    if evaluation.cost is not None:
        most = evaluation.settings.get("max_cost")
        lines.append(f"Cost: {price(evaluation.cost)}" + f", of at most {price(most)}" * bool(most) + ".")
    if length := evaluation.length:
        added, removed = (f"{rounded(total)} {length['unit']}" for total in (length["added"], length["removed"]))
        unknown = f", not counting {counted(length['unknown'], 'link')} of unknown length" * bool(length["unknown"])
        lines.append(f"Length: {added} added" + f", {removed} removed" * evaluation.removes_links + f"{unknown}.")
    return lines


def estimate(value: float, error: float | None = None) -> str:
    """Four significant digits, and the error to as many places or to its first digit."""
    places = max(0, 3 - math.floor(math.log10(abs(value)))) if 1e-9 < abs(value) < math.inf else 4
    if error is None:
        return f"{value:z,.{places}f}"
    if error > 1e-9:
        places = max(places, -math.floor(math.log10(error)))
    return f"{value:,.{places}f} ± {error:.{places}f}"


def rounded(value: float | None) -> str:
    return _UNKNOWN if value is None else f"{value:,.0f}" if value >= 10 else f"{value:.2g}"
