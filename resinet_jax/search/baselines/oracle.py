"""What the baselines share: the masks and the objective, as three compiled programs that serve every budget."""

import functools
import math
import time
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Bool, Float, Int

from resinet_jax.evaluation.trials import SEARCHING, tie_pool
from resinet_jax.graph import Graph
from resinet_jax.metrics.objective import Objective
from resinet_jax.metrics.ties import Ties
from resinet_jax.runtime.sharding import AXIS, agreed, device_mesh, to_host
from resinet_jax.search.drafts import Draft, replay, stays_whole
from resinet_jax.search.effort import Effort, Found, Swaps
from resinet_jax.search.problem import Limits, Problem, allowed_seconds
from resinet_jax.settings import MOST_SWAPS
from resinet_jax.swaps import apply_swap, swap_of

FIRSTS = 32  # First arcs that are masked in one call.
NO_SWAP = np.zeros((1, 4), np.int32)  # Scores the graph as it stands.

_TIE_ORDERS = 32
_CAPACITY, _MICROSECONDS_PER_CALL = 1024, 2e5
_ROUNDING = 1e-6  # A smaller share of the objective is no gain.


class Point(NamedTuple):
    """A plan, the graph that it leads to, and that graph's objective."""

    swaps: Swaps
    graph: Graph
    value: float


@functools.partial(jax.jit, static_argnums=(0, 1))
def _score(
    objective: Objective,
    mesh: Mesh,
    graph: Graph,
    orders: Ties,
    swaps: Int[Array, "C 4"],
    bars: Float[Array, " C"],
    numbers: Int[Array, " 4"],
) -> tuple[Float[Array, "devices C"], Int[Array, " devices"]]:
    """Devices take swaps in turn, each until one beats its bar. Also returns the components that each saw last."""

    def on_device(graph: Graph, orders: Ties, swaps: Array, bars: Array, numbers: Array) -> tuple[Array, Array]:
        count, most_components, first_order, order_count = numbers

        def score_next(carry: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
            i, values, _, _ = carry
            after = apply_swap(graph, swaps[i], swaps[i, 0] != swaps[i, 1])

            def attack(order: Array, sums: tuple[Array, Array]) -> tuple[Array, Array]:
                verdict = objective.attacked_part(after, jax.tree.map(lambda x: x[order % len(x)], orders))
                return sums[0] + verdict.value, verdict.components

            nothing = jnp.float32(0), jnp.int32(0)
            total, components = lax.fori_loop(first_order, first_order + order_count, attack, nothing)
            value = objective.steady_part(after) + total / order_count
            value = jnp.where(components <= most_components, value, -jnp.inf)
            return i + mesh.size, values.at[i].set(value), components, value > bars[i]

        start = lax.axis_index(AXIS), jnp.full(len(swaps), jnp.nan), jnp.int32(0), jnp.array(False)
        _, values, components, _ = lax.while_loop(lambda carry: (carry[0] < count) & ~carry[3], score_next, start)
        return values[None], components[None]

    whole, split = PartitionSpec(), PartitionSpec(AXIS)
    sharded = jax.shard_map(on_device, mesh=mesh, in_specs=whole, out_specs=split, check_vma=False)
    return sharded(graph, orders, swaps, bars, numbers)


@jax.jit
def _partners(graph: Graph, limits: Limits, first: Int[Array, " C"]) -> tuple[Bool[Array, "C E"], Int[Array, "E 2"]]:
    """The mask, and each arc beside its reverse, which is half of a swap."""
    arcs = jnp.arange(len(graph.senders))
    return allowed_seconds(graph, limits, first).T, swap_of(graph, arcs, arcs)[:, :2]


@jax.jit
def _play(base: Graph, orders: Ties, swaps: Int[Array, "S 4"], numbers: Int[Array, " 3"]) -> tuple[Draft, Array]:
    length, unchecked, most_components = numbers
    draft = replay(base, swaps, length, -1)
    return draft, stays_whole(draft, unchecked, most_components, jax.tree.map(lambda x: x[0], orders))


def _padded(array: np.ndarray, length: int) -> np.ndarray:
    return np.concatenate([array, np.zeros((length - len(array), *array.shape[1:]), array.dtype)])


class Oracle:
    """Under `random` ties the objective is the mean over one fixed set of tie orders."""

    def __init__(self, problem: Problem, effort: Effort) -> None:
        self.problem, self.effort, self.mesh = problem, effort, device_mesh()
        self.rng = np.random.default_rng((SEARCHING, problem.seed, 1))
        self.order_count = _TIE_ORDERS if problem.noisy else 1
        stream = (SEARCHING, problem.seed) if problem.noisy else None
        orders = tie_pool(problem.graph, stream, self.order_count)
        everywhere = NamedSharding(self.mesh, PartitionSpec())
        self._base, self._limits, self._orders = jax.device_put((problem.graph, problem.limits, orders), everywhere)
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
        numbers = np.array([len(swaps), self._most_components, orders.start, len(orders)], np.int32)
        inputs = _padded(swaps, _CAPACITY), _padded(bars.astype(np.float32), _CAPACITY), numbers
        values, components = to_host(_score(self.problem.objective, self.mesh, graph, self._orders, *inputs))
        values = np.fmax.reduce(values)[: len(swaps)]
        self.evaluations += len(orders) * int(np.count_nonzero(~np.isnan(values)))
        return np.where(np.isnan(values), -np.inf, values), int(components[0])

    def values(
        self, graph: Graph, swaps: Swaps, *, bars: Float[np.ndarray, " C"] | None = None, orders: range | None = None
    ) -> Float[np.ndarray, " C"]:
        """The objective after each swap alone, or minus infinity for one that splits what must stay whole.

        Scoring ends once a swap beats its bar, or time is up. Swaps that it did not reach get minus infinity too.
        """
        objective, size, orders = self.problem.objective, self.problem.size, orders or range(self.order_count)
        cost = objective.steady_microseconds(*size) + len(orders) * objective.attack_microseconds(*size)
        stride = min(math.ceil(_MICROSECONDS_PER_CALL / cost) * self.mesh.size, _CAPACITY)
        values = np.full(len(swaps), -np.inf)
        bars = np.full(len(swaps), np.inf) if bars is None else bars
        for part in (slice(i, i + stride) for i in range(0, len(swaps), stride)):
            values[part] = self._call(graph, swaps[part], bars[part], orders)[0]
            if (values[part] > bars[part]).any() or self.out_of_time:
                break
        return values

    def partners(
        self, graph: Graph, first: Int[np.ndarray, " C"]
    ) -> tuple[Bool[np.ndarray, "C E"], Int[np.ndarray, "E 2"]]:
        """For up to FIRSTS arcs, those that each may be swapped with; and every arc beside its reverse."""
        mask, halves = jax.device_get(_partners(graph, self._limits, _padded(first.astype(np.int32), FIRSTS)))
        return mask[: len(first)], halves

    def draw(self, graph: Graph, count: int = FIRSTS) -> Swaps:
        """Up to `count` random swaps: any first arc, and then any arc that the masks allow it."""
        first = self.rng.choice(self.removable, count) if len(self.removable) else self.removable
        mask, halves = self.partners(graph, first)
        choices = [(arc, np.flatnonzero(row)) for arc, row in zip(first, mask, strict=True) if row.any()]
        pairs = [(arc, seconds[self.rng.integers(len(seconds))]) for arc, seconds in choices]
        return halves[np.array(pairs, int)].reshape(-1, 4)

    def play(self, swaps: Swaps, *, checked: bool = False) -> tuple[Swaps, Graph, bool]:
        """The swaps that are legal in turn, their graph, and whether, if `checked`, no state before it is split."""
        unchecked = 0 if checked and not self.problem.allow_split else len(swaps)
        numbers = np.array([len(swaps), unchecked, self._most_components], np.int32)
        draft, whole = _play(self._base, self._orders, _padded(swaps, MOST_SWAPS), numbers)
        return np.asarray(draft.swaps)[: int(draft.length)], draft.graph, bool(whole)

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
        late = self.effort.used(self.seconds, self.evaluations) >= 1
        return bool(agreed(late or self.effort.stop.is_set())[0])

    def report(self, done: float, best: Point) -> None:
        done = self.effort.used(self.seconds, self.evaluations) if self.effort.limited else done
        self.effort.watch(min(done, 1), 100 * (best.value / self.start.value - 1) if self.start.value > 0 else 0.0)

    def found(self, best: Point) -> Found:
        self.report(1, best)
        return Found(best.swaps, self.evaluations, self.seconds)
