"""The sides that we are measured against: networkx, igraph and C."""

import ctypes
import functools
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from experiments.benchmark.inputs import halvings, legal_swaps, swapped
from experiments.benchmark.rows import Job, Side
from resinet_jax.runtime.cores import usable_cores

_ANNEALER_TIES = 4


def _networkx_r(graph: nx.Graph, priority: list[int]) -> float:
    """Remove nodes one by one and look for the largest component each time, as the paper's code does."""
    left, graph, total = list(priority), graph.copy(), 0
    while len(left) > 1:
        victim = max(left, key=dict(graph.degree).__getitem__)
        left.remove(victim)
        graph.remove_node(victim)
        total += max(map(len, nx.connected_components(graph)))
    return total / len(priority) ** 2


def _igraph_r(links: list[tuple[int, int]], priority: list[int]) -> float:
    import igraph

    place = np.argsort(priority)
    graph, total = igraph.Graph(len(priority), place[np.array(links)].tolist()), 0
    while graph.ecount():
        graph.delete_vertices(int(np.argmax(graph.degree())))
        total += max(graph.connected_components().sizes())
    return (total + graph.vcount() - 1) / len(priority) ** 2


def slow_r(library: str, one_order: bool, graph: nx.Graph) -> Side:
    """Only the first evaluation of a call, which takes them longer than all of it takes the others."""

    def job(call: int) -> Job:
        given = halvings(graph, call, one_order)
        state, priority = swapped(graph, given.swaps[0, 0]), given.priorities[0].tolist()
        links = list(state.edges)
        run = (lambda: _networkx_r(state, priority)) if library == "networkx" else lambda: _igraph_r(links, priority)
        return Job(lambda: [run()], lambda: 1)

    return Side(job)


def slow_efficiency(library: str, graph: nx.Graph) -> Side:
    def job(call: int) -> Job:
        state = swapped(graph, legal_swaps(graph, 1, np.random.default_rng(call))[0])
        if library == "networkx":
            return Job(lambda: [nx.global_efficiency(state)], lambda: 1)
        import igraph

        converted = igraph.Graph(len(state), list(state.edges))
        return Job(lambda: [float(np.mean(converted.harmonic_centrality()))], lambda: 1)

    return Side(job)


def networkx_environment(graph: nx.Graph) -> Side:
    """An episode of random legal swaps, with R after each. There is no agent and no learning."""
    steps = 20

    def episode(rng: np.random.Generator) -> None:
        state = graph
        for _ in range(steps):
            state = swapped(state, legal_swaps(state, 1, rng)[0])
            _networkx_r(state, sorted(state))

    return Side(lambda call: Job(lambda: episode(np.random.default_rng(call)), lambda: steps))


@functools.cache
def _library(copy: int) -> ctypes.CDLL:
    """Each copy has its own global variables."""
    with tempfile.TemporaryDirectory() as folder:
        source, built = Path(__file__).with_name("driver.c"), f"{folder}/yardstick{copy}.so"
        subprocess.run(["cc", "-O3", "-march=native", "-shared", "-fPIC", "-o", built, source, "-lm"], check=True)
        return ctypes.CDLL(built)


def _call(function: str, *arguments: Any, copy: int = 0) -> None:
    getattr(_library(copy), function)(*(x.ctypes if isinstance(x, np.ndarray) else x for x in arguments))


def _load(graph: nx.Graph, copy: int = 0) -> None:
    matrix = nx.to_scipy_sparse_array(graph, sorted(graph))
    arrays = (np.array(x, np.int32) for x in (matrix.indptr, matrix.indices, list(graph.edges)))
    _call("load", len(graph), graph.number_of_edges(), *arrays, copy=copy)


def c_r(one_order: bool, graph: nx.Graph) -> Side:
    def job(call: int) -> Job:
        given = halvings(graph, call, one_order)
        _load(graph)
        for number, priority in enumerate(given.priorities):
            _call("set_order", number, priority)
        result = np.zeros(given.orders.shape)

        def run() -> np.ndarray:
            _call("score_swaps", result.size, given.swaps, given.orders, result)
            return result.ravel() if one_order else result.mean(1)

        return Job(run, lambda: result.size)

    return Side(job)


def c_annealer(graph: nx.Graph) -> Side:
    """One run on each of the worker's cores, until the last ends. On several, it shows what the machine gives."""
    evaluations, copies = 20_000_000 // len(graph), range(usable_cores())

    def job(call: int) -> Job:
        for copy in copies:
            _load(graph, copy)
        run = functools.partial(_call, "run_annealer", 20, evaluations, _ANNEALER_TIES, call)

        def run_all() -> None:
            with ThreadPoolExecutor(len(copies)) as threads:
                list(threads.map(lambda copy: run(copy=copy), copies))

        # It scores its plan afresh after every 20 steps, and those evaluations count too.
        return Job(run_all, lambda: len(copies) * evaluations * 21 // 20)

    return Side(job)
