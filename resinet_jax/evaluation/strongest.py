"""The search for the strongest attack: chains that anneal the orders of simpler attacks, on all CPU devices.

Work is counted from the network, as for the other threats, in about seconds of one core.
"""

import functools
import itertools
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import jax
import numpy as np
from jax import Array
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Int

from resinet_jax.errors import InputError
from resinet_jax.evaluation.other_threats import REPORTED, Draws
from resinet_jax.graph import Graph, arc_count, arc_slots, from_links, links_of, node_count, node_slots
from resinet_jax.loops import each
from resinet_jax.metrics.dismantling import Restoration, anneal
from resinet_jax.runtime.compiling import known_options, quick_options
from resinet_jax.runtime.sharding import AXIS
from resinet_jax.runtime.startup import first_device
from resinet_jax.scoring.paired import outcome_of

Order = Int[np.ndarray, " lost"]  # The first to fall comes first. Nodes left isolated may be missing.

_USUAL_SWEEPS, _SWEEPS_FOR_EACH_NODE = 16_000, 300  # Of all chains together, where the network is small.
_MOST_USUAL_WORK = 100.0
_SWEEPS_OF_A_CHAIN, _MOST_CHAINS = 2000, 64  # Past these sweeps, another chain pays more than a longer one.
_FEWEST_ROUNDS, _MOST_WORK_OF_A_ROUND = 50, 0.25
_TEMPERATURE, _MOST_TEMPERATURE = (
    0.04,
    8,
)  # The first temperature: as a share of the best area, and at most as a multiple of N.
_SELECTIONS = (0.5, 0.65, 0.8)  # At these shares of the search, the better half of the chains replaces the worse.
_SHARE_TO_ADAPT, _WARMTH_TO_ADAPT = (
    0.15,
    0.05,
)  # Of the sweeps and the temperature, to fit one state's order to another.
_FEWEST_NODE_SLOTS, _FEWEST_ARC_SLOTS = 128, 1024  # So that all small networks share one program.


class Dismantling(NamedTuple):
    order: Int[np.ndarray, " N"]  # Every node, the first to fall first.
    curve: Int[np.ndarray, " N+1"]  # The largest component after 0, 1, ..., N losses.

    @property
    def area(self) -> int:
        return int(self.curve[1:].sum())

    @property
    def resilience(self) -> float:
        return self.area / len(self.order) ** 2


class Schedule(NamedTuple):
    chains: int
    sweeps: int  # Of each chain. With `seconds` it is only a guess, which sizes the rounds.
    seconds: float | None = None
    warmth: float = 1.0  # As a share of the usual temperature.


def starting_orders(drawn: Mapping[str, Draws]) -> list[Order]:
    """The most harmful order of each attack on nodes."""
    on_nodes = (found for name, found in drawn.items() if not REPORTED[name].takes_links)
    return [found.most_harmful for found in on_nodes if found.most_harmful is not None]


def replayed(graph: Graph, order: Order) -> Dismantling:
    nodes = int(node_count(graph))
    whole = np.concatenate([order, np.setdiff1d(np.arange(nodes), order)]).astype(int)
    return Dismantling(whole, np.append(outcome_of(graph, whole).curves[0], 0).astype(int))


def cpu_devices() -> list[jax.Device]:
    """This process's own: in a cluster, only one process may be writing a report."""
    first_device("cpu")  # Says what to do where there is none.
    return jax.local_devices(backend="cpu")


def can_run() -> bool:
    """False where JAX is held to an accelerator."""
    try:
        return bool(cpu_devices())
    except InputError:
        return False


def _size(graph: Graph) -> int:
    return int(node_count(graph)) + int(arc_count(graph)) // 2


def _work_of_a_sweep(graph: Graph) -> float:
    return 2e-5 + 1.8e-7 * _size(graph)


def usual_work(graph: Graph) -> float:
    """At an effort of 1. A large network gets more work, and fewer sweeps."""
    sweeps = min(_USUAL_SWEEPS, _SWEEPS_FOR_EACH_NODE * int(node_count(graph)))
    return min(sweeps * _work_of_a_sweep(graph), 20 + _size(graph) / 1500, _MOST_USUAL_WORK)


def schedule_for(graph: Graph, effort: float, seconds: float | None = None, devices: int = 1) -> Schedule:
    """The chains are rounded up to fill so many devices, which makes them no shorter."""
    work = effort * usual_work(graph) if seconds is None else seconds * devices
    sweeps = work / _work_of_a_sweep(graph)
    chains = 2 * int(np.clip(round(sweeps / _SWEEPS_OF_A_CHAIN / 2), 1, _MOST_CHAINS // 2))
    filled = -(-chains // devices) * devices
    return Schedule(filled, max(round(sweeps / (chains if seconds is None else filled)), 1), seconds)


@functools.cache
def _program(mesh: Mesh) -> Callable[..., Restoration]:
    def on_device(graph: Graph, temperature: Array, sweeps: Array, chains: Restoration, seeds: Array) -> Restoration:
        return each(lambda chain, seed: anneal(graph, chain, temperature, sweeps, seed), gpu=False)(chains, seeds)

    whole, split = PartitionSpec(), PartitionSpec(AXIS)
    sharded = jax.shard_map(
        on_device, mesh=mesh, in_specs=(whole, whole, whole, split, split), out_specs=split, check_vma=False
    )
    return jax.jit(sharded, compiler_options=known_options() | quick_options())


class _Chains:
    """Their states stay on the host between rounds, so no result depends on the number of devices."""

    def __init__(self, graph: Graph, starts: Sequence[Dismantling], seed: int) -> None:
        self.nodes, self.rng = int(node_count(graph)), np.random.default_rng(seed)
        slots, arcs = max(node_slots(graph), _FEWEST_NODE_SLOTS), max(arc_slots(graph), _FEWEST_ARC_SLOTS)
        devices = cpu_devices()
        used = max(count for count in range(1, len(devices) + 1) if len(starts) % count == 0)
        self.mesh = Mesh(np.array(devices[:used]), (AXIS,))
        padded = from_links(links_of(graph), self.nodes, node_slots=slots, arc_slots=arcs)
        self.graph = jax.device_put(padded, NamedSharding(self.mesh, PartitionSpec()))
        padding = (0, 0), (0, slots - self.nodes)
        self.states = Restoration(
            order=np.pad([start.order[::-1] for start in starts], padding).astype(np.uint32),  # type: ignore[arg-type]
            largest=np.pad([start.curve[-2::-1] for start in starts], padding).astype(np.int32),  # type: ignore[arg-type]
        )

    def advance(self, temperature: float, sweeps: int) -> None:
        seeds = self.rng.integers(2**32, size=len(self.states.order), dtype=np.uint32)
        moved = _program(self.mesh)(self.graph, np.float32(temperature), np.int32(sweeps), self.states, seeds)
        self.states = jax.device_get(moved)

    def _ranking(self) -> Int[np.ndarray, " chains"]:
        return np.argsort(self.states.largest.sum(1, dtype=np.int64), kind="stable")

    def keep_the_better_half(self) -> None:
        ranking = self._ranking()
        survivors = np.resize(ranking[: -(-len(ranking) // 2)], len(ranking))
        self.states = jax.tree.map(lambda rows: rows[survivors], self.states)

    def leader(self) -> Dismantling:
        order, largest = (np.array(rows[self._ranking()[0], : self.nodes][::-1], int) for rows in self.states)
        return Dismantling(order, np.append(largest, 0))


def _area(attack: Dismantling) -> int:
    return attack.area


def searching(
    graph: Graph, orders: Sequence[Order], schedule: Schedule, seed: int
) -> Iterator[tuple[float, Dismantling]]:
    """The share done and the best attack so far: first the best of `orders`, and then after each round."""
    starts = sorted((replayed(graph, order) for order in orders), key=_area)
    yield 0.0, (best := starts[0])
    if not arc_count(graph):
        return
    chains = _Chains(graph, list(itertools.islice(itertools.cycle(starts), schedule.chains)), seed)
    chains.advance(0, 0)  # Compiles, before the clock starts.
    affordable = _MOST_WORK_OF_A_ROUND / _work_of_a_sweep(graph) * 2 / schedule.chains
    sweeps = max(int(min(schedule.sweeps / _FEWEST_ROUNDS, affordable)), 1)
    began, swept, done = time.monotonic(), 0, 0.0
    while done < 1:
        temperature = schedule.warmth * min(_TEMPERATURE * best.area, _MOST_TEMPERATURE * chains.nodes)
        chains.advance(temperature * (1 - done) ** 3, sweeps)
        best, swept, before = min(best, chains.leader(), key=_area), swept + sweeps, done
        done = swept / schedule.sweeps if schedule.seconds is None else (time.monotonic() - began) / schedule.seconds
        if any(before < share <= done for share in _SELECTIONS):
            chains.keep_the_better_half()
        yield min(done, 1), best


def _search(graph: Graph, orders: Sequence[Order], schedule: Schedule) -> Dismantling:
    return min((best for _, best in searching(graph, orders, schedule, seed=0)), key=_area)


def search_alike(graphs: Sequence[Graph], orders: Sequence[Sequence[Order]], effort: float) -> list[Dismantling]:
    """The strongest attack found on each state of one network, from its own `orders`.

    All get the same sweeps, and each is attacked with the others' best orders too, so that luck does not pass for gain.
    """
    schedule = schedule_for(graphs[0], effort)
    found = [_search(graph, own, schedule) for graph, own in zip(graphs, orders, strict=True)]
    if len(graphs) == 1:
        return found
    # One new link can spoil an order that a small change would mend, so each is given a short, cool search.
    adapting = schedule._replace(sweeps=max(int(_SHARE_TO_ADAPT * schedule.sweeps), 1), warmth=_WARMTH_TO_ADAPT)
    adapted = [_search(graph, [attack.order for attack in found], adapting) for graph in graphs]
    return [min((replayed(graph, attack.order) for attack in adapted), key=_area) for graph in graphs]
