"""What a user waits for, here and in the checkout that `--release` names. Only documented interfaces are used."""

import json
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from experiments.benchmark import inputs
from experiments.benchmark.processes import ROOT, run_python
from experiments.benchmark.rows import ALL_CORES, Group, Job, Ratio, Result, Row, Side, times
from resinet_jax.io import write_network
from resinet_jax.networks.synthetic import mixed

_BACKBONES = ["sndlib/germany50", "sndlib/ta2", "topozoo/TataNld", "gabriel/200/0"]
_BA_GRAPHS, _SEEDS = [("BA", nodes) for nodes in (100, 200, 500)], 3
_MINUTES = {"release": 5.0, "ours": 3.0}
Facts = dict[str, float]


def _side(measure: Callable[[int, Path], Facts]) -> Side:
    """`measure` gets the number of the call, from 0, and a folder for its files."""

    def job(call: int) -> Job:
        facts: Facts = {}

        def run() -> None:
            with tempfile.TemporaryDirectory() as folder:
                facts.update(measure(call - 1, Path(folder)))

        return Job(run, lambda: 1, lambda: facts)

    return Side(job)


def optimize(checkout: str, networks: list[Any], flags: list[str]) -> Side:
    """The networks in turn, and then with the next seed. Each is a name, or a kind of graph and its nodes."""

    def measure(call: int, folder: Path) -> Facts:
        seed, source = call // len(networks), networks[call % len(networks)]
        if not isinstance(source, str):
            write_network(inputs.network(*source), source := str(folder / "network.edges"))
        command = ["-m", "resinet_jax", "optimize", source, "--json", f"--seed={seed}", *flags]
        plan = json.loads(run_python(command, checkout))
        return {"gain": plan["gain"], "search_seconds": plan["search_seconds"]}

    return _side(measure)


def train(checkout: str, dataset: str, flags: list[str]) -> Side:
    """On a set, both checkouts are tested on the same graphs."""

    def measure(seed: int, folder: Path) -> Facts:
        graphs = mixed(200, np.random.default_rng(1), most_nodes=100) if dataset == "set" else []
        for number, graph in enumerate(graphs):
            (part := folder / "set" / ("train" if number < 160 else "test")).mkdir(parents=True, exist_ok=True)
            write_network(graph, part / f"{number}.edges")
        given = f"--dataset={folder / 'set' if graphs else dataset}", f"--seed={seed}", f"--out={folder / 'run'}"
        run_python(["-m", "resinet_jax", "train", *given, *flags], checkout)
        plan, gains = (json.loads((folder / "run" / name).read_bytes()) for name in ("plan.json", "gains.json"))
        alone, ties = "one sample a step", plan["settings"]["ties"]
        facts = {"gain": gains[f"policy, {alone}"][ties], "untrained_gain": gains[f"untrained, {alone}"][ties]}
        return facts | ({} if graphs else {"best_gain": plan["gain"]})

    return _side(measure)


def environment(checkout: str) -> Side:
    return _side(lambda *_: json.loads(run_python(["-P", Path(__file__).with_name("env_calls.py")], checkout)))


def _ratios(result: Result, _: Result | None) -> Iterator[Ratio]:
    ours, theirs = result["sides"]["ours"], result["sides"].get("release")
    if theirs and "gain" in ours:
        yield Ratio("time", times(result)["ours"] / times(result)["release"])
        yield Ratio("gain", ours["gain"] / theirs["gain"])
    elif theirs:
        yield from (Ratio(name, ours[name] / theirs[name]) for name in ("step", "observe", "act", "checksum"))


def groups(release: Path | None, europe: Path | None) -> dict[str, Group]:
    """Without a `release`, only this checkout is measured. Without the file of `europe`, its row is left out."""
    checkouts = {"ours": str(ROOT)} | ({"release": str(release.resolve())} if release else {})

    def group(title: str, kind: str, nodes: int, calls: int, side: Callable[[str], tuple[Any, ...]]) -> Group:
        sides = {name: (ALL_CORES, side(name)[0], folder, *side(name)[1:]) for name, folder in checkouts.items()}
        return Group(title, lambda _: [Row(title, kind, nodes, sides, warm_up=False, tasks=calls)], _ratios)

    def on_a_set(name: str) -> tuple[Any, ...]:
        return train, "set", ["--ties=random", "--keep-connected", f"--minutes={_MINUTES[name]}"]

    adding, swapping = (optimize, _BACKBONES, ["--moves=add", "--budget=20"]), (optimize, _BA_GRAPHS, ["--moves=swap"])
    long_plan = optimize, [str(europe and europe.resolve())], ["--moves=swap", "--budget=1000"]
    return {
        "additions": group("Additions", "backbones up to", 200, _SEEDS * len(_BACKBONES), lambda _: adding),
        "swaps": group("Swaps", "BA graphs up to", 500, _SEEDS * len(_BA_GRAPHS), lambda _: swapping),
        "train_command": group("The defaults", "ba100", 100, _SEEDS, lambda _: (train, "ba100", [])),
        "train_set": group("Training on a set", "graphs up to", 100, 1, on_a_set),
        "env_calls": group("Calls under vmap", "ba100", 100, 7, lambda _: (environment,)),
    } | ({"europe": group("1,000 swaps", "gridkit-europe", 13_844, 1, lambda _: long_plan)} if europe else {})
