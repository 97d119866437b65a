"""What is measured, and the ratios that are drawn from it."""

import importlib.util
import itertools
import shutil
from collections.abc import Iterator, Sequence
from typing import Any

from experiments.benchmark.timing import ALL_CORES, Row

GROUPS = ("resilience", "efficiency", "search", "training", "scaling", "start")
_SWAPS, _ORDERS = "R, many swaps under one tie order", "R, one swap under many tie orders"
_PARTS = ("features", "network", "oracle")
# Few states in an iteration, so that 10,000 nodes take seconds.
_SHORT_ITERATION = {"environments": 4, "horizon": 4}


def _rows(group: str, sizes: Sequence[int]) -> Iterator[Row]:
    sides: dict[str, tuple[Any, ...]]
    slow: dict[str, tuple[Any, ...]]
    for kind, nodes in itertools.product(("BA", "spatial"), sizes):
        # A library would take minutes for one answer on the largest graphs.
        libraries = ["igraph", "networkx"][: 2 if nodes <= 1000 else 1]
        if group == "resilience":
            for measure, one_order in ((_SWAPS, True), (_ORDERS, False)):
                slow = {name: (1, "R in a library", name, True) for name in libraries if one_order and nodes <= 1000}
                yield Row(measure, kind, nodes, {"ours": (1, "R", one_order), "C": (1, "R in C", one_order), **slow})
        if group == "efficiency":
            slow = {name: (1, "efficiency in a library", name) for name in libraries}
            yield Row("Global efficiency", kind, nodes, {"ours": (1, "efficiency"), **slow})
        if group == "search" and nodes <= 1000:
            sides = {"ours": (ALL_CORES, "search", False), "one core": (1, "search", False), "C": (1, "search in C")}
            yield Row("Evaluation in anneal", kind, nodes, sides)
        if group == "scaling" and kind == "BA":
            yield Row("Policy step", kind, nodes, {"ours": (1, "step part", "step")})
            yield Row("Training step, short iterations", kind, nodes, {"ours": (1, "train", _SHORT_ITERATION)})
    if group == "training":
        sides = {
            "ours": (ALL_CORES, "train", {}),
            "one core": (1, "train", {}),
            "networkx": (1, "networkx environment"),
        }
        parts = {part: (1, "step part", part) for part in (*_PARTS, "step")}
        yield Row("Training step", "BA", 100, sides | parts | {"matmul": (1, "matmul")})
    if group == "start":
        yield Row("Warm start", "BA", 100, {"ours": (ALL_CORES, "warm start")})


def rows(groups: Sequence[str], sizes: Sequence[int]) -> Iterator[Row]:
    """Without the sides that this machine cannot run."""
    missing = {"C": not shutil.which("cc"), "igraph": not importlib.util.find_spec("igraph")}
    for row in itertools.chain.from_iterable(_rows(group, sizes) for group in groups):
        yield row._replace(sides={name: side for name, side in row.sides.items() if not missing.get(name)})


def _ratios(result: dict[str, Any], smaller: dict[str, Any] | None) -> Iterator[tuple[str, float, str, float | None]]:
    """What, its value, and "at most" or "at least" which target, if there is one."""
    measure, nodes, ours = result["measure"], result["nodes"], result["sides"]["ours"]
    time = {name: side["median"] for name, side in result["sides"].items()}
    if measure in (_SWAPS, _ORDERS) and "C" in time:
        yield "time over C's", time["ours"] / time["C"], "at most", 4 if nodes < 1000 else 2
    elif "C" in time:
        yield "speed over C's on one core", time["C"] / time["ours"], "at least", 1 if nodes == 1000 else None
    targets = {("Global efficiency", "igraph"): 10 if result["graph"] == "BA" else 4, ("Training step", "networkx"): 15}
    for library in sorted(time.keys() & {"igraph", "networkx"}):
        yield f"speed over {library}'s", time[library] / time["ours"], "at least", targets.get((measure, library))
    if "one core" in time:
        yield "speed over one core's", time["one core"] / time["ours"], "at least", 1.7
    if "matmul" in time:
        shares = {part: time[part] for part in _PARTS} | {"update": time["one core"] - time["step"]}
        yield from ((f"share of {part}", seconds / time["one core"], "", None) for part, seconds in shares.items())
        yield "share of the matmul peak", ours["flops"] * time["matmul"] / time["one core"], "", None
    if smaller is not None and "bytes" in ours and measure != _ORDERS:
        for name, key in (("time", "median"), ("memory", "bytes")):
            yield f"{name} over that of a tenth the nodes", ours[key] / smaller["sides"]["ours"][key], "at most", 15
    if measure == "Warm start":
        yield "seconds", time["ours"], "at most", 4


def ratios(results: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    by_case = {(result["measure"], result["graph"], result["nodes"]): result for result in results}
    for (measure, kind, nodes), result in by_case.items():
        for name, value, bound, target in _ratios(result, by_case.get((measure, kind, nodes / 10))):
            met = None if target is None else value <= target if bound == "at most" else value >= target
            case = {"measure": measure, "graph": kind, "nodes": nodes, "ratio": name, "value": value}
            yield case | {"target": target and f"{bound} {target}", "met": met}
