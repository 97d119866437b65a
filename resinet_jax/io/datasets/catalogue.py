"""What `--dataset` names: the paper's graphs, samples and sets, our synthetic mix, or any network file."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from resinet_jax.errors import InputError
from resinet_jax.io import read_network
from resinet_jax.io.datasets.samples import SAMPLES, load_sample
from resinet_jax.runtime.files import PathLike

_VALIDATED = 64  # Graphs of a generated set.


class Dataset(NamedTuple):
    train: list[nx.Graph]
    test: list[nx.Graph]  # For a single network, that network.
    notes: tuple[str, ...] = ()
    validation: Sequence[nx.Graph] = ()  # Where there are none, the training graphs stand in.

    @property
    def is_one_network(self) -> bool:
        return len(self.train) == len(self.test) == 1 and self.train[0] is self.test[0]


def _single(network: nx.Graph) -> Dataset:
    return Dataset([network], [network])


def _barabasi_albert(nodes: int) -> Dataset:
    return _single(nx.barabasi_albert_graph(nodes, 1 if nodes >= 1000 else 2, seed=0))


def _barabasi_albert_set(sizes: range, train: int, test: int) -> Dataset:
    """Sizes take turns. Each graph has a seed of its own, and none has that of a named graph."""
    graphs = [nx.barabasi_albert_graph(sizes[i % len(sizes)], 2, seed=1 + i) for i in range(train + test + _VALIDATED)]
    return Dataset(graphs[:train], graphs[train:-_VALIDATED], validation=graphs[-_VALIDATED:])


def _synthetic(name: str, train: int, test: int) -> Dataset:
    from resinet_jax.networks import synthetic  # It imports scipy.spatial, which nothing else needs.

    make, rng = getattr(synthetic, name), np.random.default_rng(0)
    return Dataset(make(train, rng), make(test, rng), validation=make(_VALIDATED, rng))


GENERATED: dict[str, Callable[[], Dataset]] = {
    **{f"ba{nodes}": partial(_barabasi_albert, nodes) for nodes in (15, 50, 100, 500, 1000)},
    "ba10-30": partial(_barabasi_albert_set, range(10, 31), train=1000, test=500),
    "ba20-200": partial(_barabasi_albert_set, range(20, 201), train=4500, test=360),
    "mixed": partial(_synthetic, "mixed", train=1600, test=64),
    "varied": partial(_synthetic, "varied", train=2720, test=136),
}


OF_THE_PAPER = (*(name for name in GENERATED if name.startswith("ba")), *SAMPLES)


def load_dataset(name: str, *, data_dir: PathLike | None = None, **reading: Any) -> Dataset:
    """`data_dir` holds the files of sampled networks. `reading` goes to `read_network`. A file wins over a name."""
    if name in GENERATED and not os.path.isfile(name):
        return GENERATED[name]()
    if name in SAMPLES and not os.path.isfile(name):
        return _single(load_sample(name, data_dir))
    try:
        return _single(read_network(name, **reading))
    except InputError as error:
        if os.path.exists(name):
            raise
        raise InputError(f"{error} These names work too: {', '.join([*GENERATED, *SAMPLES])}.") from None


def load_network(name: str, **reading: Any) -> nx.Graph:
    train = load_dataset(name, **reading).train
    if len(train) > 1:
        raise InputError(f"{name} is a set of graphs, for training. Name one network, such as ba100 or a file.")
    return train[0]
