"""Networks from files and by name, and back to files."""

from resinet_jax.io.datasets.builtin import network_names
from resinet_jax.io.reading import FORMATS, read_network
from resinet_jax.io.tables.side_files import read_coordinates, read_links
from resinet_jax.io.tables.sources import read_sources
from resinet_jax.io.writing import check_writable_format, write_network

__all__ = [
    "FORMATS",
    "check_writable_format",
    "network_names",
    "read_coordinates",
    "read_links",
    "read_network",
    "read_sources",
    "write_network",
]
