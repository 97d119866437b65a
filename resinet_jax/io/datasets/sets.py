"""A user's own set of graphs: a folder of files or a list, and the part of it that is held out."""

import contextlib
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, cast

import networkx as nx
import numpy as np

from resinet_jax.errors import InputError
from resinet_jax.io import read_network
from resinet_jax.io.datasets.builtin import matching_names
from resinet_jax.io.datasets.catalogue import GENERATED, SAMPLES, Dataset, load_dataset
from resinet_jax.io.formats import FORMATS
from resinet_jax.io.tables.link_columns import known_header
from resinet_jax.io.tables.side_files import NODE_COLUMNS, side_tables
from resinet_jax.io.text.values import normal_name
from resinet_jax.networks.simple import counted, ordered_nodes, simple_graph
from resinet_jax.runtime.files import PathLike

Graphs: TypeAlias = PathLike | nx.Graph | Iterable[nx.Graph | PathLike]

PARTS = ("train", "validation", "test")
_FEWEST_TO_SPLIT = 10
_is_companion = re.compile(r"(readme|licen[cs]e)(\.\w+)?|.*\.md|thumbs\.db|desktop\.ini", re.IGNORECASE).fullmatch


class Named(NamedTuple):
    name: str  # For messages.
    network: nx.Graph


def is_built_in(name: str) -> bool:
    """A file wins over such a name. A folder does not: results are often called after their dataset."""
    return not os.path.isfile(name) and (name in GENERATED or name in SAMPLES or bool(matching_names(name)))


def _is_network_folder(path: Path) -> bool:
    return any(each.folder_holds and (path / each.folder_holds).is_file() for each in FORMATS.values())


def _is_set_folder(source: Any) -> bool:
    is_folder = isinstance(source, str | os.PathLike) and os.path.isdir(source)
    return is_folder and not is_built_in(os.fspath(source)) and not _is_network_folder(Path(source))


def load_graphs(source: Graphs, test: Graphs | None = None, **reading: Any) -> Dataset:
    """The graphs to train on and to test on, with notes on how they were chosen. `reading` is `load_dataset`'s."""
    notes: list[str] = []
    if isinstance(source, str | os.PathLike) and not _is_set_folder(source):
        if os.path.isdir(source) and is_built_in(name := os.fspath(source)):
            notes.append(f"{name} is the built-in dataset. For the folder of that name, give ./{name}.")
        if test is None:
            return load_dataset(os.fspath(source), **reading)._replace(notes=tuple(notes))
    validation = None
    if _is_set_folder(source):
        folder = Path(source)  # type: ignore[arg-type]
        own = own_train, validation, own_test = [folder / x if (folder / x).is_dir() else None for x in PARTS]
        if test is not None and own_test:
            notes.append(f"Left out {own_test}, as --test names other graphs.")
        if own_train and (others := [path for path in _listed(folder) if path not in own]):
            notes.append(_left_out(others, "beside the folders train and test"))
        source, test = own_train or folder, own_test if test is None else test
    train = _named(source, "dataset", reading, notes, beside=(test, validation))
    tested, validated = (
        [] if given is None else _named(given, role, reading, notes)
        for given, role in ((test, "test"), (validation, "validation"))
    )
    _check_apart(train, validated)
    _check_apart(train + validated, tested)
    splits = len(train) >= _FEWEST_TO_SPLIT
    if splits and not tested:
        train, tested = _hold_out(train)
    if splits and not validated:
        train, validated = _hold_out(train)
    if tested:
        counts = f"{counted(len(train), 'graph')}, validating on {len(validated) or 'the same'}"
        notes.append(f"Training on {counts}, and testing on {counted(len(tested), 'other')}.")
    elif len(train) > 1:
        notes.append("Too few graphs to hold any out: gains are on those trained on. Give --test.")
    parts = [[each.network for each in part] for part in (train, tested or train, validated)]
    return Dataset(parts[0], parts[1], tuple(notes), parts[2])


def named_graphs(source: Graphs | Mapping[str, nx.Graph], **reading: Any) -> dict[str, nx.Graph]:
    """All of a folder or a list; or of a set that has test graphs, those. Files go by their names."""
    if isinstance(source, Mapping):
        return {str(name): _named(graph, str(name), reading, [])[0].network for name, graph in source.items()}
    if is_folder := _is_set_folder(source):
        source = tests if (tests := Path(cast(str, source), "test")).is_dir() else source
    named = _named(source, "test" if isinstance(source, str) else "graphs", reading, [])
    return {os.path.basename(name) if is_folder else name: network for name, network in named}


def _listed(folder: Path) -> list[Path]:
    """In natural order, and without hidden files."""
    try:
        names = [name for name in os.listdir(folder) if not name.startswith(".")]
    except OSError as error:
        raise InputError(f"Cannot read {folder}: {error.strerror}. Check its permissions.") from None
    return [folder / name for name in ordered_nodes(nx.empty_graph(names))] if names else []


def _left_out(paths: list[Path], why: str) -> str:
    return f"Left out, {why}: {', '.join(map(str, paths[:5]))}{', ...' * (len(paths) > 5)}."


def _named(source: Any, role: str, reading: dict[str, Any], notes: list[str], beside: Any = ()) -> list[Named]:
    if isinstance(source, nx.Graph):
        try:
            return [Named(role, simple_graph(source))]
        except InputError as error:
            raise InputError(f"{role}: {error}") from None
    if _is_set_folder(source):
        return _read_folder(Path(source), reading, notes, beside)
    if isinstance(source, str | os.PathLike):
        dataset = load_dataset(name := os.fspath(source), **reading)
        networks = dataset.test if role == "test" else dataset.train
        return [Named(name if len(networks) == 1 else f"{name}[{i}]", each) for i, each in enumerate(networks)]
    if isinstance(source, bytes | dict) or not isinstance(source, Iterable) or "[" in role:
        raise InputError(f"{role} is of the type {type(source).__name__}. Give networkx graphs, a folder or a file.")
    if named := [one for i, each in enumerate(source) for one in _named(each, f"{role}[{i}]", reading, notes)]:
        return named
    raise InputError(f"{role} holds no graph. Give at least one.")


def _read_folder(folder: Path, reading: dict[str, Any], notes: list[str], beside: Any) -> list[Named]:
    files, others = list[Path](), list[Path]()
    for path in _listed(folder):
        if path.is_dir() and any(
            path.resolve() == Path(x).resolve() for x in beside if isinstance(x, str | os.PathLike)
        ):
            continue
        is_network = _is_network_folder(path) if path.is_dir() else not _is_companion(path.name)
        (files if is_network else others).append(path)
    options, named = {name: value for name, value in reading.items() if name != "data_dir"}, []
    of_nodes = list[Path]()
    for path in files:
        try:
            named.append(Named(str(path), read_network(path, **options)))
        except InputError as error:
            if not _lists_nodes(path):
                raise InputError(f"{error} Or move {path.name} out of {folder}.") from None
            of_nodes.append(path)
    if not named:
        raise InputError(f"{folder} holds no network file. Put the graphs in it, or in its folders train and test.")
    notes += [
        _left_out(paths, why) for paths, why in ((others, "as no network"), (of_nodes, "as tables of nodes")) if paths
    ]
    return named


def _lists_nodes(path: Path) -> bool:
    """Whether it is a table with a column such as id or node, and none for the ends of links."""
    with contextlib.suppress(InputError):
        for table in (table for table in side_tables(path) if table.head and not known_header(table)):
            return any(normal_name(cell) in NODE_COLUMNS for cell in table.head[0][1][:2])
    return False


def _first_copies(graphs: list[Named]) -> list[int]:
    """For each graph, the place of the first that is the same but for its ids."""
    import rustworkx as rx

    seen, firsts = defaultdict[int, list[int]](list), []
    for place, (_, network) in enumerate(graphs):
        degree = dict(network.degree)
        alike = seen[hash(tuple(sorted(tuple(sorted(map(degree.__getitem__, network[node]))) for node in network)))]

        def is_copy(other: int, network: nx.Graph = network) -> bool:
            pair = graphs[other].network, network
            if {*map(frozenset, pair[0].edges)} == {*map(frozenset, network.edges)}:
                return True
            one, two = (cast(rx.PyGraph, rx.networkx_converter(each)) for each in pair)
            return rx.is_isomorphic(one, two, id_order=False, call_limit=100_000)

        firsts.append(first := next(filter(is_copy, alike), place))
        alike += [place] * (first == place)
    return firsts


def _check_apart(train: list[Named], test: list[Named]) -> None:
    for (name, _), first in zip(test, _first_copies(train + test if test else [])[len(train) :], strict=True):
        if first < len(train):
            raise InputError(
                f"The held-out graph {name} is the same graph as {train[first].name}, which training uses. "
                "Take it out of one of the sets."
            )


def _hold_out(graphs: list[Named]) -> tuple[list[Named], list[Named]]:
    """The rest, and a tenth. It is the same for every seed, so that runs can be compared. Copies go to one side."""
    firsts = _first_copies(graphs)
    distinct = sorted(set(firsts))
    chosen = set(np.random.default_rng(0).permutation(distinct)[: max(len(distinct) // 10, len(distinct) > 1)].tolist())
    rest, held = ([x for x, first in zip(graphs, firsts, strict=True) if (first in chosen) == out] for out in (0, 1))
    return rest, held
