"""What every writer starts from: a network in natural order, with text ids and plain attribute values."""

from collections import Counter
from collections.abc import Callable, Mapping
from itertools import filterfalse
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from resinet_jax.io.file_errors import MAX_DEPTH, FileProblem, shown
from resinet_jax.io.text.values import Attributes, is_integer
from resinet_jax.networks.simple import UNWRITTEN, ordered_nodes, simple_graph


class ExportedNetwork(NamedTuple):
    attributes: Attributes
    nodes: dict[str, Attributes]
    links: list[tuple[str, str, Attributes]]
    isolated: list[str]
    id_type: type  # int where every id is a plain integer, else str


def exported(graph: nx.Graph, holder: str = "", fits: Callable[[str], object] = lambda _: True) -> ExportedNetwork:
    """For a `holder`, such as "XML", that takes only an id that `fits`."""
    graph = simple_graph(graph)
    nodes = ordered_nodes(graph)
    ids = [str(node) for node in nodes]
    [(commonest, count)] = Counter(ids).most_common(1)
    if count > 1:
        raise FileProblem(f"two nodes would both be written as {shown(commonest)}. Rename one.")
    for node in filterfalse(fits, ids):
        raise FileProblem(f"{holder} cannot hold the id {shown(node)}. Write a .json file instead.")
    place = {node: i for i, node in enumerate(nodes)}
    pairs = sorted(sorted((place[u], place[v])) for u, v in graph.edges)
    return ExportedNetwork(
        _plain({name: value for name, value in graph.graph.items() if name not in UNWRITTEN}),
        {text: _plain(graph.nodes[node]) for text, node in zip(ids, nodes, strict=True)},
        [(ids[i], ids[j], _plain(graph.get_edge_data(nodes[i], nodes[j]))) for i, j in pairs],
        [str(node) for node in nodes if not graph[node]],
        int if all(map(is_integer, ids)) else str,
    )


def _plain(value: Any, depth: int = 0) -> Any:
    """The value in JSON's types: sequences become lists, and objects such as dates their text."""
    if depth > MAX_DEPTH // 2:
        raise FileProblem("an attribute is nested too deeply, or contains itself. Remove it.")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(name): _plain(item, depth + 1) for name, item in value.items()}
    if isinstance(value, list | tuple | set | frozenset):
        return [_plain(item, depth + 1) for item in value]
    return value if value is None or type(value) in (bool, int, float, str) else str(value)
