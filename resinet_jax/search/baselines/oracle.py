"""What the baselines share: the masks and the objective, as three compiled programs that serve every budget."""

import functools
import math
import sys
import time
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Bool, Float, Int

from resinet_jax.graph import Graph
from resinet_jax.metrics.ties import Ties
from resinet_jax.moves.partial_plans import play_from_host
from resinet_jax.moves.swap import SWAP
from resinet_jax.problem import Problem
from resinet_jax.runtime.sharding import AXIS, agreed, device_mesh, to_host
from resinet_jax.scoring.paired import SEARCHING, tie_pool
from resinet_jax.scoring.scorer import Scorer
from resinet_jax.search.effort import Effort, Found, Swaps

FIRSTS = 32  # First arcs that are masked in one call.
NO_SWAP = np.zeros((1, 4), np.int32)  # Scores the graph as it stands.

_TIE_ORDERS, _FEWEST_TRIALS = 32, 100  # A small budget has fewer orders, so as to make so many trials.
_CAPACITY, _MICROSECONDS_PER_CALL = 1024, 2e5
_ROUNDING = 1e-6  # A smaller share of the objective is no gain.


class Point(NamedTuple):
    """A plan, the graph that it leads to, and that graph's objective."""

    swaps: Swaps
    graph: Graph
    value: float


class _Scoring(NamedTuple):
    next: Int[Array, ""]
    values: Float[Array, " C"]
    components: Int[Array, ""]
    beaten: Bool[Array, ""]


@functools.partial(jax.jit, static_argnums=0)
def _score(
    mesh: Mesh,
    scorer: Scorer,
    graph: Graph,
    orders: Ties,
    swaps: Int[Array, "C 4"],
    bars: Float[Array, " C"],
    numbers: Int[Array, " 4"],
) -> tuple[Float[Array, "devices C"], Int[Array, " devices"]]:
    """Devices take swaps in turn, each until one beats its bar. Also returns the components that each saw last."""

    def on_device(
        scorer: Scorer, graph: Graph, orders: Ties, swaps: Array, bars: Array, numbers: Array
    ) -> tuple[Array, Array]:
        count, most_components, first_order, end_order = numbers

        def score_next(at: _Scoring) -> _Scoring:
            after = SWAP.apply(graph, swap := swaps[at.next], swap.any())
            value, components = scorer.score(after, orders, (first_order, end_order))
            value = jnp.where(components <= most_components, value, -jnp.inf)
            return _Scoring(at.next + mesh.size, at.values.at[at.next].set(value), components, value > bars[at.next])

        start = _Scoring(lax.axis_index(AXIS), jnp.full(len(swaps), jnp.nan), jnp.int32(0), jnp.array(False))
        end = lax.while_loop(lambda at: (at.next < count) & ~at.beaten, score_next, start)
        return end.values[None], end.components[None]

    whole, split = PartitionSpec(), PartitionSpec(AXIS)
    sharded = jax.shard_map(on_device, mesh=mesh, in_specs=whole, out_specs=split, check_vma=False)
    return sharded(scorer, graph, orders, swaps, bars, numbers)


@jax.jit
def _partners(problem: Problem, graph: Graph, first: Int[Array, " C"]) -> tuple[Bool[Array, "C E"], Int[Array, "E 2"]]:
    """The mask, and each arc beside its reverse, which is half of a swap."""
    return problem.second_mask(graph, first).T, jnp.stack([jnp.arange(len(graph.edges)), graph.edges], 1)


def _padded(array: np.ndarray, length: int) -> np.ndarray:
    return np.concatenate([array, np.zeros((length - len(array), *array.shape[1:]), array.dtype)])


class Oracle:
    """Under `random` ties the objective is the mean over one fixed set of tie orders."""

    def __init__(self, problem: Problem, effort: Effort) -> None:
        self.problem, self.effort, self.mesh = problem, effort, device_mesh()
        self.rng = np.random.default_rng((SEARCHING, problem.seed, 1))
        self._allowed = effort.evaluations or sys.maxsize
        self.order_count = max(min(self._allowed // _FEWEST_TRIALS, _TIE_ORDERS), 1) if problem.noisy else 1
        stream = (SEARCHING, problem.seed) if problem.noisy else None
        orders = tie_pool(problem.graph, stream, self.order_count)
        everywhere = NamedSharding(self.mesh, PartitionSpec())
        masking = problem.for_device(scorer=Scorer(), budget=0, ties="first", allow_split=True)
        self._masking, self._scorer, self._orders = jax.device_put((masking, problem.scorer, orders), everywhere)
        self._base = self._masking.graph
        self.removable = np.flatnonzero(problem.limits.removable)

        # Each program runs once here, so that the clock leaves out compiling.
        self._most_components, self.evaluations = problem.size[0], 0
        values, components = self._call(self._base, NO_SWAP, np.array([np.inf]), range(self.order_count))
        if not problem.allow_split:
            self._most_components = components
        self.partners(self._base, self.removable[:1])
        self.start = Point(*self.play(NO_SWAP[:0])[:2], float(values[0]))
        self._began = time.perf_counter()

    def _call(self, graph: Graph, swaps: Swaps, bars: np.ndarray, orders: range) -> tuple[np.ndarray, int]:
        numbers = np.array([len(swaps), self._most_components, orders.start, orders.stop], np.int32)
        inputs = _padded(swaps, _CAPACITY), _padded(bars.astype(np.float32), _CAPACITY), numbers
        values, components = to_host(_score(self.mesh, self._scorer, graph, self._orders, *inputs))
        values = np.fmax.reduce(values)[: len(swaps)]
        self.evaluations += len(orders) * int(np.count_nonzero(~np.isnan(values)))
        return np.where(np.isnan(values), -np.inf, values), int(components[0])

    def values(
        self, graph: Graph, swaps: Swaps, *, bars: Float[np.ndarray, " C"] | None = None, orders: range | None = None
    ) -> Float[np.ndarray, " C"]:
        """The objective after each swap alone, or minus infinity for one that splits what must stay whole.

        Scoring ends once a swap beats its bar, or time is up. Swaps that it did not reach get minus infinity too.
        """
        orders = orders or range(self.order_count)
        stride = min(math.ceil(_MICROSECONDS_PER_CALL / self.problem.cost.of(len(orders))) * self.mesh.size, _CAPACITY)
        values = np.full(len(swaps), -np.inf)
        bars = np.full(len(swaps), np.inf) if bars is None else bars
        count = min(len(swaps), (self._allowed - self.evaluations) // len(orders))
        for part in (slice(i, min(i + stride, count)) for i in range(0, count, stride)):
            values[part] = self._call(graph, swaps[part], bars[part], orders)[0]
            if (values[part] > bars[part]).any() or self.out_of_time:
                break
        return values

    def partners(
        self, graph: Graph, first: Int[np.ndarray, " C"]
    ) -> tuple[Bool[np.ndarray, "C E"], Int[np.ndarray, "E 2"]]:
        """For up to FIRSTS arcs, those that each may be swapped with; and every arc beside its reverse."""
        mask, halves = jax.device_get(_partners(self._masking, graph, _padded(first.astype(np.int32), FIRSTS)))
        return mask[: len(first)], halves

    def draw(self, graph: Graph, count: int = FIRSTS) -> Swaps:
        """Up to `count` random swaps: any first arc, and then any arc that the masks allow it."""
        first = self.rng.choice(self.removable, count) if len(self.removable) else self.removable
        mask, halves = self.partners(graph, first)
        choices = [(arc, np.flatnonzero(row)) for arc, row in zip(first, mask, strict=True) if row.any()]
        pairs = [(arc, seconds[self.rng.integers(len(seconds))]) for arc, seconds in choices]
        return halves[np.array(pairs, int)].reshape(-1, 4)

    def play(self, swaps: Swaps, *, checked: bool = False) -> tuple[Swaps, Graph, bool]:
        """The swaps that are legal in turn, their graph, and whether, if `checked`, no state on the way is split."""
        most = self._most_components if checked and not self.problem.allow_split else None
        return play_from_host(SWAP, self._base, swaps, most)

    def step(self, point: Point, swap: Int[np.ndarray, " 4"], value: float) -> Point:
        return Point(*self.play(np.concatenate([point.swaps, swap[None]]))[:2], float(value))

    def above(self, value: float) -> float:
        """What counts as better than `value`. It is a float32, so that the host and the devices agree."""
        return float(np.float32(value + _ROUNDING * abs(value)))

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    @property
    def out_of_time(self) -> bool:
        """Or out of evaluations."""
        late = self.effort.used(self.seconds, self.evaluations + self.order_count - 1) >= 1
        return bool(agreed(late or self.effort.stop.is_set())[0])

    def report(self, done: float, best: Point) -> None:
        done = self.effort.used(self.seconds, self.evaluations) if self.effort.limited else done
        self.effort.watch(min(done, 1), 100 * (best.value - self.start.value) / (abs(self.start.value) or 1))

    def found(self, best: Point) -> Found:
        self.report(1, best)
        return Found(best.swaps, self.evaluations, self.seconds)
