"""Seeded samples of published networks, and getting the files that they are drawn from."""

import http.client
import random
import tempfile
import urllib.request
from collections.abc import Hashable
from pathlib import Path
from typing import NamedTuple

import networkx as nx

from resinet_jax.errors import InputError
from resinet_jax.io import read_network
from resinet_jax.networks.simple import ordered_nodes
from resinet_jax.runtime.cache import cache_folder
from resinet_jax.runtime.files import PathLike, write_atomically

_MOST_BYTES, _TIMEOUT_SECONDS = 2**23, 30


class Sample(NamedTuple):
    url: str
    whole: tuple[int, int]  # The nodes and links of the published network, by which its file is known.
    nodes: int

    @property
    def file_name(self) -> str:
        return self.url.rpartition("/")[2]


SAMPLES = {
    "gnutella05": Sample("https://snap.stanford.edu/data/p2p-Gnutella05.txt.gz", (8846, 31839), 400),
    "gnutella09": Sample("https://snap.stanford.edu/data/p2p-Gnutella09.txt.gz", (8114, 26013), 300),
    # It stands in for the paper's EU network, which is not public.
    "pegase217": Sample(
        "https://raw.githubusercontent.com/MATPOWER/matpower/8.1/data/case1354pegase.m", (1354, 1710), 217
    ),
}


def random_walk_sample(network: nx.Graph, nodes: int, seed: int = 0) -> nx.Graph:
    """The first `nodes` nodes that a random walk in the largest component visits, and all links between them."""
    largest = max(nx.connected_components(network), key=len)
    if len(largest) < nodes:
        raise InputError(f"The largest component has {len(largest):,} nodes. Ask for no more than that.")
    place = {node: i for i, node in enumerate(ordered_nodes(network))}
    # Python promises the same `random()` for a seed in every version, which it does not for `choice`.
    lot, options = random.Random(seed).random, largest
    visited: set[Hashable] = set()
    while len(visited) < nodes:
        node = sorted(options, key=place.__getitem__)[int(lot() * len(options))]
        visited.add(node)
        options = network[node]
    sample = nx.Graph()
    sample.add_nodes_from((node, network.nodes[node]) for node in place if node in visited)
    sample.add_edges_from(link for link in network.edges(sample, data=True) if link[1] in visited)
    return sample


def load_sample(name: str, data_dir: PathLike | None = None) -> nx.Graph:
    """From the file in `data_dir`, else in the cache, else from its publisher. The file may be unpacked."""
    sample, cache = SAMPLES[name], cache_folder() / "datasets"
    folders = [cache] if data_dir is None else [Path(data_dir).expanduser(), cache]
    if data_dir is not None and not folders[0].is_dir():
        raise InputError(f"{data_dir} is not a folder. Give --data-dir the folder that holds {sample.file_name}.")
    paths = (folder / file for folder in folders for file in (sample.file_name, sample.file_name.removesuffix(".gz")))
    if (path := next(filter(Path.is_file, paths), None)) is None:
        return random_walk_sample(_download(sample, cache), sample.nodes)
    try:
        return random_walk_sample(_read(sample, path), sample.nodes)
    except InputError as error:
        raise InputError(f"{error} Replace {path} with {sample.url}.") from None


def _read(sample: Sample, path: Path) -> nx.Graph:
    network = read_network(path)
    if (size := (len(network), network.number_of_edges())) != sample.whole:
        found, wanted = (f"{nodes:,} nodes and {links:,} links" for nodes, links in (size, sample.whole))
        raise InputError(f"{path.name} has {found}, but the published network has {wanted}.")
    return network


def _download(sample: Sample, cache: Path) -> nx.Graph:
    """Only a file that proves to be the right network enters the cache."""
    try:
        with urllib.request.urlopen(sample.url, timeout=_TIMEOUT_SECONDS) as response:
            content = response.read(_MOST_BYTES + 1)
        if len(content) > _MOST_BYTES:
            raise OSError(f"it is larger than {_MOST_BYTES:,} bytes")
        with tempfile.TemporaryDirectory() as folder:
            (draft := Path(folder) / sample.file_name).write_bytes(content)
            network = _read(sample, draft)
        cache.mkdir(parents=True, exist_ok=True)
    except (OSError, http.client.HTTPException, InputError) as error:
        cause = "what arrived is not that network" if isinstance(error, InputError) else getattr(error, "reason", error)
        raise InputError(
            f"Cannot download {sample.file_name}: {cause}. Fetch {sample.url} yourself, and put it in {cache} "
            "or in a folder that you give as --data-dir."
        ) from None
    write_atomically(cache / sample.file_name, content)
    return network
