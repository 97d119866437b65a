"""Small cuts with much behind them, for where there are too many cases to try.

Each subtree of a spanning tree is one side of a cut. A tree shows a cut if it crosses it only once, so the random trees
learn to shun the links that carried most in the earlier ones.
"""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import rustworkx as rx
from jaxtyping import Float

from resinet_jax.losses.stakes import Lost, Stakes

_PER_SIZE = 2  # Cuts taken from each tree.
_LINKS_PER_NODE = 3  # That a cut by nodes may have.


def tree_cuts(
    stakes: Stakes, weight: Float[np.ndarray, " N"], sources: Sequence[int], kind: str, most: int, trees: int
) -> Iterator[Lost]:
    """What lies behind a cut is the side without `sources`, or where there are none the lighter side."""
    hub, ends, random = len(weight), stakes.ends, np.random.default_rng(0)  # All sources hang from the hub.
    if kind == "links":
        ends, widest = np.where(np.isin(ends, sources), hub, ends), most
    else:
        ends, widest = np.vstack([ends, *([source, hub] for source in sources)]), _LINKS_PER_NODE * most + 2
    graph, pairs, load = rx.PyGraph(), ends.tolist(), np.zeros(len(ends))
    graph.add_nodes_from(range(hub + 1))
    graph.add_edges_from([(u, v, circuit) for circuit, (u, v) in enumerate(pairs) if u != v])
    around = [[circuit for *_, circuit in graph.out_edges(node)] for node in range(hub + 1)]
    root, total = hub if sources else int(weight.argmax()), weight.sum()
    for _ in range(trees):
        lengths = (load ** random.uniform(0, 1.5) + 1e-9) * random.exponential(size=len(ends))
        tree = rx.minimum_spanning_tree(graph, lengths.tolist().__getitem__)
        below, borders, cuts = [*weight.tolist(), 0.0], list(map(set, around)), dict[int, list[tuple[float, Lost]]]()
        for above, node in reversed(rx.dfs_edges(tree, root)):
            behind = below[node] if sources else max(min(below[node], total - below[node]), 0)
            load[tree.get_edge_data(above, node)] += behind
            if len(border := borders[node]) <= widest:
                cuts.setdefault(len(border), []).append((behind, tuple(border)))
            smaller, borders[above] = sorted((border, borders[above]), key=len)
            borders[above] ^= smaller
            below[above] += below[node]
        for _, cut in (each for alike in cuts.values() for each in sorted(alike)[-_PER_SIZE:]):
            yield tuple(sorted(cut if kind == "links" else _cover([pairs[circuit] for circuit in cut], hub, random)))


def _cover(links: list[list[int]], hub: int, random: np.random.Generator) -> set[int]:
    """Few nodes that take all these links with them."""
    counts = Counter(end for link in links for end in link)
    merit = {end: count + random.random() for end, count in counts.items()} | {hub: 0}
    return {max(link, key=merit.__getitem__) for link in links}
