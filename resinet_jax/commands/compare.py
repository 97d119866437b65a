"""Methods on graphs, over seeds, at an equal number of evaluations, and all judged by the one evaluator."""

import contextlib
import itertools
import json
import os
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import networkx as nx
from jax.tree_util import Partial

from resinet_jax.commands.optimize import METHODS, optimize
from resinet_jax.declaring import name_of, takes
from resinet_jax.env.agents import Arena
from resinet_jax.env.public import Env
from resinet_jax.errors import InputError
from resinet_jax.graph import bucket
from resinet_jax.io.datasets.sets import Graphs, named_graphs
from resinet_jax.io.tables.writers import spreadsheet
from resinet_jax.model.policy_file import SHIPPED, TrainedPolicy, check_moves, load_policy, untrained_like
from resinet_jax.networks.edits import Edit, apply_edit
from resinet_jax.networks.routes import plain_id
from resinet_jax.options import CompareOptions, EnvOptions, Reading
from resinet_jax.report import comparison
from resinet_jax.report.comparison import Row
from resinet_jax.report.figures import save_figure
from resinet_jax.runtime.files import write_atomically
from resinet_jax.runtime.startup import hosted
from resinet_jax.search.baselines import BASELINES

FORMAT = 1
_PROGRESS, _WRITTEN = "comparison.json", ("rows.csv", "table.csv", "table.md", "table.tex", "gains.png")
_COLUMNS = (
    *("method", "graph", "seed", "gain", "gain_random", "own_gain", "untrained_gain", "moves", "components"),
    *("evaluations", "seconds", "note", "plan"),
)
_IDLE = Partial(lambda env, state, key: (0, 0, True))  # Its program is that of the task alone.


@dataclass(frozen=True)
class Comparison:
    rows: list[Row]  # One for each plan.
    table: list[Row]  # For each method, the means and their standard errors.
    interrupted: bool

    def __str__(self) -> str:
        return comparison.markdown(comparison.table_rows(self.table))

    _repr_markdown_ = __str__


@takes(CompareOptions)
def compare(
    graphs: Graphs | Mapping[str, nx.Graph],
    methods: Mapping[str, Any] | Iterable[Any],
    *,
    progress: Callable[[float, Row], None] | None = None,
    **options: Any,
) -> Comparison:
    """Every method on every graph with every seed: the `rows`, and a `table` of means with standard errors.

    Ctrl-C returns what is done, and the same call with the same `out` goes on from there.

    Args:
        graphs: A folder, a dataset's name, or networkx graphs in a list or by their names.
        methods: A list, or a dict by their names. Each is a method of `optimize` such as "greedy" or "anneal"; a run,
            its folder, its policy or "shipped"; or a JAX function with the form of `policy.act`.
        progress: Called after each plan with the share of them that is done, and its row.
    """
    asked = CompareOptions(**options)
    networks, players = named_graphs(graphs, **asked.values(Reading)), _players(methods, asked)
    task = {name: value for name, value in vars(asked).items() if name in vars(EnvOptions())}
    seen = (name for each in players.values() if isinstance(each, TrainedPolicy) for name in each.settings.inputs)
    task["attributes"] = [*asked.attributes, *seen]
    with hosted(asked.device) as as_host:
        places, rows = _arenas(networks, task), list[Row]()
        stored = _Stored(asked, players, places)
        cells = list(itertools.product(networks, range(asked.seed, asked.seed + asked.seeds), players))
        with contextlib.suppress(KeyboardInterrupt):
            for done, (graph, seed, method) in enumerate(cells, 1):
                if (row := stored.rows.get((method, graph, seed))) is None:
                    player, row = (
                        players[method],
                        dict.fromkeys(_COLUMNS) | {"method": method, "graph": graph, "seed": seed},
                    )
                    if isinstance(player, str):
                        row |= _searched(networks[graph], player, seed, asked.evaluations, task)
                    else:
                        row |= _played(*places[graph], networks[graph], player, seed, asked)
                    stored.add(row)
                rows.append(row)
                if progress:
                    as_host(progress)(done / len(cells), row)
    # Means are of what every method has done.
    result = Comparison(rows, comparison.means(rows[: len(rows) - len(rows) % len(players)]), len(rows) < len(cells))
    if asked.out is not None and result.table:
        _write(Path(asked.out).expanduser(), result)
    return result


def _players(methods: Any, asked: CompareOptions) -> dict[str, Any]:
    """By name: a method of `optimize`, a policy, or a function."""
    if isinstance(methods, str) or not isinstance(methods, Iterable):
        methods = [methods]
    named = methods.items() if isinstance(methods, Mapping) else ((None, each) for each in methods)
    players: dict[str, Any] = {}
    for name, method in named:
        method = getattr(method, "folder", method)
        name = str(name or ("trained" if isinstance(method, TrainedPolicy) else name_of(method)))
        if isinstance(method, str) and method in METHODS:
            if method in BASELINES and asked.moves != "swap":
                raise InputError(f"The method {method} knows only swaps. Leave it out, or give --moves swap.")
        elif isinstance(method, str | os.PathLike) and (method == SHIPPED or os.path.exists(method)):
            method = load_policy(method, asked.moves)
        elif isinstance(method, TrainedPolicy):
            check_moves(method, asked.moves, name)
        elif not callable(method):
            raise InputError(f"{name} is no method. Give a run's folder, shipped, or one of: {', '.join(METHODS)}.")
        if name in players:
            raise InputError(f"Two methods are called {name}. Give each once, or name them in a dict.")
        players[name] = method
    if not players:
        raise InputError("There is no method to compare. Give some, such as --methods greedy anneal.")
    return players


def _arenas(networks: Mapping[str, nx.Graph], task: Mapping[str, Any]) -> dict[str, tuple[Arena, int]]:
    """Graphs of about one size share an environment. Each has its number there."""
    sizes, places = dict[int, list[str]](), dict[str, tuple[Arena, int]]()
    for name, network in networks.items():
        sizes.setdefault(bucket(len(network) + 1), []).append(name)
    for names in sizes.values():
        arena = Arena(Env([networks[name] for name in names], **task))
        places |= {name: (arena, number) for number, name in enumerate(names)}
    return places


def _agent(player: Any) -> Partial:
    """A policy's weights are arguments, so that an untrained one shares its program."""
    return Partial(TrainedPolicy.act, player) if isinstance(player, TrainedPolicy) else Partial(player)


def _searched(network: nx.Graph, method: str, seed: int, evaluations: int | None, task: Mapping[str, Any]) -> Row:
    plan = optimize(network, method=method, seed=seed, evaluations=evaluations, any_link=True, **task)
    if plan.interrupted:
        raise KeyboardInterrupt  # Half a search is no result.
    note = next((note for note in plan.notes if note.startswith("The method stopped early")), None)
    work = {"evaluations": plan.evaluations, "seconds": plan.search_seconds}
    edits = [Edit(tuple((u, v) for u, v in x["remove"]), tuple((u, v) for u, v in x["add"])) for x in plan.moves]
    return {"gain": plan.gain, "gain_random": plan.gain_random, "note": note} | work | _described(network, edits)


def _described(network: nx.Graph, edits: list[Edit]) -> Row:
    after = nx.Graph(network)
    for edit in edits:
        apply_edit(after, edit)
    plan = [{key: [[*map(plain_id, link)] for link in getattr(x, key)] for key in ("remove", "add")} for x in edits]
    return {"moves": len(edits), "components": nx.number_connected_components(after), "plan": plan}


def _played(arena: Arena, graph: int, network: nx.Graph, player: Any, seed: int, asked: CompareOptions) -> Row:
    agent = _agent(untrained_like(player, seed)) if isinstance(player, TrainedPolicy) else _agent(player)
    warming, began = arena.play(agent, graph, seed), time.monotonic()  # That compiles too.
    played, seconds = arena.play(_agent(player), graph, seed, asked.evaluations), time.monotonic() - began
    plans = {"gain": played.best, "own_gain": played.first}
    plans |= {"untrained_gain": warming.first} if isinstance(player, TrainedPolicy) else {}
    judged = {name: arena.env.judged(graph, moves) for name, moves in plans.items()}
    row, (edits, best) = {name: getattr(gains, asked.ties) for name, (_, gains) in judged.items()}, judged["gain"]
    row |= {"gain_random": best.random, "evaluations": played.evaluations, "seconds": seconds}
    return row | _described(network, edits)


class _Stored:
    """The rows that are done. A row is taken up again only for the very same task and method."""

    def __init__(self, asked: CompareOptions, players: Mapping[str, Any], places: Mapping[str, tuple[Arena, int]]):
        arenas = list(dict.fromkeys(arena for arena, _ in places.values()))
        own = {name: x if isinstance(x, str) else arenas[0].fingerprint(_agent(x)) for name, x in players.items()}
        self.rows, self._path = dict[tuple, Row](), asked.out and Path(asked.out).expanduser() / _PROGRESS
        if not self._path:
            return
        task = [asked.evaluations, *places, *(arena.fingerprint(_IDLE) for arena in arenas)]
        self._header: dict[str, Any] = {"format": FORMAT, "settings": asked.stored(), "task": task, "methods": own}
        if not self._path.exists():
            if taken := [name for name in _WRITTEN if self._path.with_name(name).exists()]:
                raise InputError(f"{asked.out} holds a {taken[0]} that is of no comparison. Choose another --out.")
            self._path.parent.mkdir(parents=True, exist_ok=True)
            return
        try:
            before = json.loads(self._path.read_bytes())
            same = (
                before["format"] == FORMAT
                and before["task"] == task
                and own | before["methods"] == before["methods"] | own
            )
            self.rows = {(row["method"], row["graph"], row["seed"]): row for row in before["rows"]}
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{self._path} is damaged. Delete it, or choose another --out.") from None
        if not same:
            raise InputError(
                f"{asked.out} holds a comparison of other graphs, settings or agents. Choose another --out."
            )
        self._header["methods"] = before["methods"] | own

    def add(self, row: Row) -> None:
        self.rows[row["method"], row["graph"], row["seed"]] = row
        if self._path:
            write_atomically(self._path, json.dumps(self._header | {"rows": list(self.rows.values())}))


def _write(folder: Path, result: Comparison) -> None:
    rows, table, page, tex, picture = (folder / name for name in _WRITTEN)
    flat = [row | {"plan": json.dumps(row["plan"])} for row in result.rows]
    for path, records in ((rows, flat), (table, result.table)):
        write_atomically(path, spreadsheet({name: [record[name] for record in records] for name in records[0]}))
    write_atomically(page, str(result))
    write_atomically(tex, comparison.latex(comparison.table_rows(result.table)))
    save_figure(comparison.gains_figure(result.table), picture)
