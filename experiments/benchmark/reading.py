"""How the time to read a file grows with its size."""

import json
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pathlib import Path

import networkx as nx

from experiments.benchmark import inputs
from experiments.benchmark.rows import Group, Job, Ratio, Result, Row, Side, times
from resinet_jax.io import read_network, write_network


def _rows(graph: nx.Graph, pattern: str) -> str:
    return "".join(pattern.format(u=u + 1, v=v + 1) for u, v in graph.edges)


def _nodes(graph: nx.Graph, pattern: str) -> str:
    return "".join(pattern.format(node=node + 1) for node in graph)


def _layer(graph: nx.Graph) -> str:
    lines = ({"type": "LineString", "coordinates": [divmod(u, 1000), divmod(v, 1000)]} for u, v in graph.edges)
    return json.dumps({"type": "FeatureCollection", "features": [{"geometry": line} for line in lines]})


def _case(graph: nx.Graph) -> str:
    buses = _nodes(graph, "{node} 1 1 0 0 0 1 1 0 110 1 1.1 0.9;\n")
    branches = _rows(graph, "{u} {v} 0.01 0.1 0 100 0 0 0 0 1 -360 360;\n")
    return f"mpc.baseMVA = 100;\nmpc.bus = [\n{buses}];\nmpc.branch = [\n{branches}];\n"


_TENTH = ", on a tenth the nodes"
_WRITTEN_BY_US = ("edgelist", "csv", "gml", "graphml", "gexf", "json")
_TEXTS: dict[str, Callable[[nx.Graph], str]] = {
    "pajek": lambda graph: f"*Vertices {len(graph)}\n*Edges\n" + _rows(graph, "{u} {v}\n"),
    "mtx": lambda graph: f"{len(graph)} {len(graph)} {graph.size()}\n" + _rows(graph, "{u} {v}\n"),
    "dot": lambda graph: "graph {\n" + _rows(graph, "{u} -- {v}\n") + "}\n",
    "tntp": lambda graph: f"<NUMBER OF NODES> {len(graph)}\n" + _rows(graph, "{u} {v} 900 6 ;\n"),
    "geojson": _layer,
    "matpower": _case,
    "epanet": lambda graph: (
        "[JUNCTIONS]\n" + _nodes(graph, "{node} 10 1\n") + "[PIPES]\n" + _rows(graph, "P{u}-{v} {u} {v} 90 8 100\n")
    ),
}


@cache
def _folder() -> tempfile.TemporaryDirectory:
    return tempfile.TemporaryDirectory()  # kept until the worker ends


def reading(format: str, nodes: int, library: str) -> Side:
    graph, path = inputs.network("BA", nodes), Path(_folder().name) / f"{nodes}.{format}"
    if format in _TEXTS:
        path.write_text(_TEXTS[format](graph))
    else:
        write_network(graph, path, format=format)
    read: Callable[[Path], nx.Graph] = read_network if library == "ours" else nx.read_edgelist
    return Side(lambda _: Job(lambda: [len(read(path)) / nodes], lambda: 1), {"file_bytes": path.stat().st_size})


def _reading_rows(sizes: Sequence[int]) -> Iterator[Row]:
    for format in (*_WRITTEN_BY_US, *_TEXTS):
        libraries = ("ours", "networkx") if format == "edgelist" else ("ours",)
        for nodes in sizes:
            sides = {name: (1, reading, format, nodes, name) for name in libraries}
            # Sides are timed in turn. Rows are not, and the machine's speed can halve between two of them.
            if nodes / 10 in sizes:
                sides |= {name + _TENTH: (1, reading, format, nodes // 10, name) for name in libraries}
            yield Row("Reading a file", format, nodes, sides)


def _growth(result: Result, _: Result | None) -> Iterator[Ratio]:
    sides, seconds = result["sides"], times(result)
    for side in [side for side in seconds if side + _TENTH in seconds]:
        factor, whose = seconds[side] / seconds[side + _TENTH], "" if side == "ours" else f"{side}'s "
        # Ten times the nodes have longer ids, so their file is a little over ten times as large.
        larger = sides[side]["file_bytes"] / sides[side + _TENTH]["file_bytes"]
        yield Ratio(f"{whose}time over that of a tenth the nodes", factor)
        yield Ratio(
            f"{whose}time for ten times the bytes", factor * 10 / larger, at_most=12 if side == "ours" else None
        )


GROUPS = {"reading": Group("Reading files", _reading_rows, _growth)}
