"""Real networks by name, from the topohub package."""

import difflib
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

import networkx as nx
import numpy as np
import topohub

from resinet_jax.errors import InputError
from resinet_jax.io.formats.graphs.node_link import read_node_link
from resinet_jax.networks.geography import on_globe


def network_names() -> list[str]:
    """Every name that `read_network` takes in place of a file, such as "topozoo/Abilene"."""
    return list(_files())


def matching_names(name: str) -> list[str]:
    """The full names that end in this one. Case decides only where it must: Abilene is not abilene."""
    matches = [full for full in _files() if f"/{full}".casefold().endswith(f"/{name}".casefold())]
    return [full for full in matches if full.endswith(name)] or matches


def read_named(name: str) -> nx.Graph:
    full_name = _resolve(name)
    graph = read_node_link(_files()[full_name].read_text(encoding="utf-8")).into_graph()
    # These describe the published links, and would be wrong for rewired ones.
    graph.graph.pop("stats", None)
    # Gabriel graphs are drawn on a plane, and so are the SNDlib networks whose positions are whole pixels.
    points = np.array([position for _, position in graph.nodes(data="pos")], dtype=float)
    if not full_name.startswith("gabriel/") and on_globe(points).all() and (points % 1).any():
        for _, attributes in graph.nodes(data=True):
            attributes["longitude"], attributes["latitude"] = attributes["pos"]
    return graph


@cache
def _files() -> dict[str, Path]:
    folder = Path(topohub.__file__).parent / "data"
    return {path.relative_to(folder).as_posix().removesuffix(".json"): path for path in sorted(folder.rglob("*.json"))}


def _resolve(name: str) -> str:
    matches = matching_names(name)
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(f"{name} is no file, and names several networks. Choose one, such as {_either(matches)}.")
    path = Path(name)
    spellings = {key.casefold(): full for full in _files() for key in (full, full.rpartition("/")[2])}
    close = [spellings[key] for key in difflib.get_close_matches(name.casefold(), spellings, cutoff=0.7)]
    with suppress(OSError, ValueError):
        close[:0] = [
            str(path.with_name(file))
            for file in difflib.get_close_matches(path.name, os.listdir(path.parent), cutoff=0.8)
        ]
    fix = f"Did you mean {_either(close)}?" if close else "Check the path, or try a name such as sndlib/germany50."
    raise InputError(f"{name}: there is no such file, and no built-in network of that name. {fix}")


def _either(names: list[str]) -> str:
    return " or ".join(list(dict.fromkeys(names))[:4])
