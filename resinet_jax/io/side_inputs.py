"""A network with what the user says of it in other files."""

import networkx as nx

from resinet_jax.io.tables.side_files import read_coordinates
from resinet_jax.io.tables.sources import read_sources
from resinet_jax.networks.geography import with_xy
from resinet_jax.runtime.files import PathLike


def with_side_inputs(
    network: nx.Graph, *, coordinates: PathLike | None = None, sources: PathLike | None = None, xy: str | None = None
) -> nx.Graph:
    network = network if coordinates is None else read_coordinates(coordinates, network)
    network = network if sources is None else read_sources(sources, network)
    return network if xy is None else with_xy(network, xy)
