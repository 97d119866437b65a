"""What a network's own file calls its links."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

import networkx as nx

from resinet_jax.fields import field_of
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.routes import link_name


class LinkNames:
    def __init__(self, network: nx.Graph) -> None:
        self.network, self._ids = network, defaultdict[frozenset[str], list[str]](list)
        for ends, name in field_of(Prepared(network)).link_ids():
            self._ids[frozenset(map(str, ends))].append(name)

    def own_id(self, ends: Sequence[Hashable]) -> str:
        """Such as "link 7", or "link 1, link 2" for parallel ones; empty where the file gives none."""
        return ", ".join(self._ids.get(frozenset(map(str, ends)), ()))

    def full(self, ends: Sequence[Hashable]) -> str:
        """Such as "link 7: A – B"."""
        own = self.own_id(ends)
        return f"{own}: " * bool(own) + link_name(self.network, ends)
