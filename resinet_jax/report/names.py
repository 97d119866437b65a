"""What a network's own file calls its links."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence

import networkx as nx

from resinet_jax.io.formats.field.epanet import model_of
from resinet_jax.io.formats.field.matpower import CaseFile
from resinet_jax.io.formats.field.write_back import original_file
from resinet_jax.io.text.decoding import decode
from resinet_jax.networks.originals import CASE, EPANET_FILE, MATPOWER_FILE, kept
from resinet_jax.networks.routes import link_name


class LinkNames:
    def __init__(self, network: nx.Graph) -> None:
        self.network, self._ids = network, defaultdict[frozenset[str], list[str]](list)
        for ends, name in _listed(network):
            self._ids[frozenset(map(str, ends))].append(name)

    def own_id(self, ends: Sequence[Hashable]) -> str:
        """Such as "pipe P-7", or "branch 1, branch 2" for parallel ones; empty where the file gives none."""
        return ", ".join(self._ids.get(frozenset(map(str, ends)), ()))

    def full(self, ends: Sequence[Hashable]) -> str:
        """Such as "pipe P-7: J-1 – J-2"."""
        own = self.own_id(ends)
        return f"{own}: " * bool(own) + link_name(self.network, ends)


def _listed(network: nx.Graph) -> Iterator[tuple[Sequence[Hashable], str]]:
    """From the file itself where it is kept, since a link holds the id of only the first of its parallel ones."""
    if kept(network, EPANET_FILE):
        yield from ((words[1:3], f"{kind} {words[0]}") for kind, _, words in model_of(network).links())
    elif kept(network, MATPOWER_FILE):  # MATPOWER knows a branch by its row.
        rows = CaseFile(decode(original_file(network, MATPOWER_FILE, "a MATPOWER case"))[0]).links()
        for row, (table, _, ends, closed) in enumerate(rows, 1):
            if table == "branch" and closed:
                yield ends, f"branch {row}"
    else:
        kind = "branch" if kept(network, CASE) else "link"
        yield from (((u, v), f"{kind} {name}") for u, v, name in network.edges(data="id") if name not in (None, ""))
