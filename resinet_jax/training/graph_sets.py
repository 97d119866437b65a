"""A run's graphs as problems, in a few classes by size, so that the largest does not set the cost of all."""

import bisect
import hashlib
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np

from resinet_jax.errors import InputError
from resinet_jax.graph import Slots, bucket
from resinet_jax.io.datasets.catalogue import Dataset
from resinet_jax.networks.constraints import Constraints, constraints_for_each
from resinet_jax.networks.prepared import Prepared
from resinet_jax.options import LinkLimits
from resinet_jax.problem import Problem, build_problem
from resinet_jax.registry import MOVES
from resinet_jax.scoring.objective import objective_of
from resinet_jax.settings import RunSettings

_MOST_NODES, _MOST_LINKS = 20_000, 100_000
# Each class is compiled apart, so one more must save this share of the work.
_MOST_CLASSES, _WORTH_A_CLASS = 3, 0.15
_FIXED_WORK = 128  # Of a step on a graph of any size.


class Instance(NamedTuple):
    prepared: Prepared
    constraints: Constraints
    problem: Problem


def _size(network: nx.Graph) -> int:
    """What a step costs, roughly: a node is embedded at every level, and a link is two arcs."""
    return 2 * (len(network) + network.number_of_edges())


def size_classes(networks: Sequence[nx.Graph]) -> list[int]:
    """The largest size in each class but the last."""
    sizes = np.sort([_size(network) for network in networks])
    steps = sorted({bucket(int(size), tight=True) for size in sizes})

    def work(limits: tuple[int, ...]) -> float:
        counts = np.diff(np.searchsorted(sizes, [*limits, steps[-1]], "right"), prepend=0)
        return float(counts @ np.add([*limits, steps[-1]], _FIXED_WORK)) * (1 + _WORTH_A_CLASS) ** len(limits)

    return list(min((c for count in range(_MOST_CLASSES) for c in itertools.combinations(steps[:-1], count)), key=work))


def _slots(settings: RunSettings, networks: Sequence[nx.Graph]) -> Slots:
    nodes, links = max(map(len, networks)), max(network.number_of_edges() for network in networks)
    if nodes > _MOST_NODES or links > _MOST_LINKS:
        raise InputError(
            f"Training takes up to {_MOST_NODES:,} nodes and {_MOST_LINKS:,} links, not {nodes:,} and {links:,}. "
            "Train on a smaller network of the same kind: a policy carries over."
        )
    arcs = 2 * links + MOVES[settings.model.moves].new_arcs * settings.budget
    return Slots(bucket(nodes + 1, tight=True), bucket(arcs, tight=True))


def _split(networks: Sequence[nx.Graph], limits: Sequence[int]) -> list[list[nx.Graph]]:
    classes: list[list[nx.Graph]] = [[] for _ in range(len(limits) + 1)]
    for network in networks:
        classes[bisect.bisect_left(limits, _size(network))].append(network)
    return list(filter(None, classes))


def _instances(settings: RunSettings, networks: Sequence[nx.Graph], slots: Sequence[Slots]) -> list[Instance]:
    """Each in the first shape that it fits."""
    objective, kind = objective_of(settings, settings.model.inputs), MOVES[settings.model.moves]
    prepared = list(map(Prepared, networks))
    ids = {str(node): node for node in networks[0]}
    links = [(ids.get(u, u), ids.get(v, v)) for u, v in settings.protect]
    limits = settings.values(LinkLimits) | {"protect": links}
    built = []
    for one, constraints in zip(prepared, constraints_for_each(prepared, **limits), strict=True):
        shape = next(shape for shape in slots if _fits(settings, one.network, shape))
        problem = build_problem(
            one, objective, constraints, budget=settings.budget, ties=settings.ties, kind=kind, slots=shape
        )
        built.append(Instance(one, constraints, problem))
    return built


def _fits(settings: RunSettings, network: nx.Graph, shape: Slots) -> bool:
    return all(needed <= slots for needed, slots in zip(_slots(settings, [network]), shape, strict=True))


def build_instances(
    settings: RunSettings, dataset: Dataset
) -> tuple[list[list[Instance]], list[Instance], list[Instance]]:
    """The training graphs by class; and those to validate and test on, in the same shapes where they fit."""
    classes = _split(dataset.train, settings.size_classes)
    shapes = [_slots(settings, networks) for networks in classes]
    if settings.protect and not dataset.is_one_network:
        raise InputError("--protect is for one network, and this run has several. Leave it out, or name one network.")
    built = [_instances(settings, networks, [shape]) for networks, shape in zip(classes, shapes, strict=True)]
    if dataset.is_one_network or not dataset.test:
        return built, built[0], built[0][: len(dataset.test)]
    held_out = [*dataset.validation, *dataset.test]
    if larger := [network for network in held_out if not any(_fits(settings, network, shape) for shape in shapes)]:
        shapes += [_slots(settings, networks) for networks in _split(larger, size_classes(larger))]
    held, count = _instances(settings, held_out, shapes), len(dataset.validation)
    return built, held[:count] or [*itertools.chain(*built)], held[count:]


def fingerprint(classes: list[list[Instance]]) -> str:
    """By which a resumed run knows its graphs again."""
    graphs = (each.problem.graph for graphs in classes for each in graphs)
    return hashlib.sha256(b"".join(graph.nodes.tobytes() + graph.receivers.tobytes() for graph in graphs)).hexdigest()
