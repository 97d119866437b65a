"""What a topic's file is made of: groups of rows, whose sides do the same work, and ratios drawn from the results."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from experiments.benchmark.inputs import KINDS

ALL_CORES = 0

# {"measure", "graph", "nodes", "sides": {name: {"median", "least", "most", "compile_and_warm_up", facts...}}}
Result = dict[str, Any]


class Job(NamedTuple):
    """One timed call. Whatever was done to make it is not timed."""

    run: Callable[[], object]  # Returns the answer that sides must agree on, or None.
    units: Callable[[], int]  # Asked afterwards: evaluations, steps or whatever the row counts.
    facts: Callable[[], dict[str, float]] = dict  # Asked afterwards too. Each is reported as its median over the calls.


class Side(NamedTuple):
    job: Callable[[int], Job] | None = None  # From the number of the call. A side without one has only its counts.
    facts: dict[str, float] | None = None


class Row(NamedTuple):
    """Each side is (1 or ALL_CORES, a module's function that makes a `Side`, its arguments in JSON's types...).

    Where `kind` is one of `inputs.KINDS`, the function also gets that network as its last argument.
    """

    measure: str
    kind: str
    nodes: int
    sides: dict[str, tuple[Any, ...]]
    most_repeats: int = 1000
    warm_up: bool = True  # Whether call 0 is made, and timed apart.
    tasks: int = 0  # Where each call does another task: how many. Their mean then stands in for the median.


class Ratio(NamedTuple):
    name: str
    value: float
    at_least: float | None = None
    at_most: float | None = None


class Group(NamedTuple):
    """What `--only` names. `ratios` gets a row's result, and that of the same row at a tenth of the nodes, if any."""

    title: str
    rows: Callable[[Sequence[int]], Iterable[Row]]  # From --sizes.
    ratios: Callable[[Result, Result | None], Iterable[Ratio]] = lambda *_: ()


def cases(sizes: Sequence[int]) -> Iterator[tuple[str, int]]:
    return itertools.product(KINDS, sizes)


def times(result: Result) -> dict[str, float]:
    """By side, the median seconds for one unit of work."""
    return {name: side["median"] for name, side in result["sides"].items() if "median" in side}


def speed_over(result: Result, side: str, at_least: float | None = None) -> Iterator[Ratio]:
    """Nothing, where that side did not run."""
    if side in (time := times(result)):
        yield Ratio(f"speed over {side}'s", time[side] / time["ours"], at_least)


def growth(result: Result, smaller: Result | None) -> Iterator[Ratio]:
    if smaller is not None:
        for name, key in (("time", "median"), ("memory", "bytes")):
            factor = result["sides"]["ours"][key] / smaller["sides"]["ours"][key]
            yield Ratio(f"{name} over that of a tenth the nodes", factor, at_most=15)


def ratios(group: Group, results: Sequence[Result]) -> Iterator[dict[str, Any]]:
    by_case = {(result["measure"], result["graph"], result["nodes"]): result for result in results}
    for (measure, kind, nodes), result in by_case.items():
        for name, value, at_least, at_most in group.ratios(result, by_case.get((measure, kind, nodes / 10))):
            row = {"measure": measure, "graph": kind, "nodes": nodes, "ratio": name, "value": value}
            if at_least is not None:
                yield row | {"target": f"at least {at_least}", "met": value >= at_least}
            elif at_most is not None:
                yield row | {"target": f"at most {at_most}", "met": value <= at_most}
            else:
                yield row | {"target": None, "met": None}
