"""Union-find for fewer than 2**16 nodes, in one word a node. It takes a tenth off the time of a shared attack.

The low half of an entry is the node's parent, or itself for a root. The high half is a root's size, and else 0.
The length is a power of two, so that masking an index spares XLA's clamping.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Int, UInt32

from resinet_jax.loops import get, indices, put

Forest = UInt32[Array, " P"]

MOST_SLOTS = 2**16
_USUAL_DEPTH = 3  # Few nodes lie deeper, so that the loop which climbs on is easy to predict.


class _Joining(NamedTuple):
    forest: Forest
    own: UInt32[Array, ""]  # The entry of the victim's root.
    link: UInt32[Array, ""]


def alone(node: Array) -> UInt32[Array, "..."]:
    """The entry of a node without links."""
    return node.astype(jnp.uint32) | MOST_SLOTS


def node_of(entry: Array) -> Array:
    return entry & (MOST_SLOTS - 1)


def apart(slots: int) -> Forest:
    """The last slot must be no node's: `revive` writes there what is to be lost."""
    return alone(indices(1 << (slots - 1).bit_length()))


def root_entry(forest: Forest, node: Array) -> UInt32[Array, ""]:
    def above(entry: Array) -> Array:
        return get(forest, entry & (len(forest) - 1))

    for _ in range(_USUAL_DEPTH + 1):
        node = above(node)
    return lax.while_loop(lambda entry: entry < MOST_SLOTS, above, node)


def revive(
    forest: Forest, victim: Array, later_neighbours: UInt32[Array, " K"], links: tuple[Array, Array]
) -> tuple[Forest, Int[Array, ""]]:
    """Restore a victim, whose links are the range `links` of `later_neighbours`. Also the size of its component."""
    (begin, end), mask = links, len(forest) - 1

    def join(at: _Joining) -> _Joining:
        other = root_entry(at.forest, get(later_neighbours, at.link))
        bigger, smaller = jnp.maximum(at.own, other), jnp.minimum(at.own, other)
        joins = -((at.own ^ other) & mask != 0).astype(jnp.uint32)  # As bits, since a branch could not be predicted.
        forest = put(at.forest, (smaller | ~joins) & mask, bigger & mask)
        return _Joining(forest, bigger + (smaller & joins & ~jnp.uint32(MOST_SLOTS - 1)), at.link + 1)

    forest, own, _ = lax.while_loop(lambda at: at.link < end, join, _Joining(forest, alone(victim), begin))
    return put(forest, own & mask, own), (own // MOST_SLOTS).astype(jnp.int32)


def count_roots(forest: Forest, nodes: Int[Array, ""]) -> Int[Array, ""]:
    return nodes - (forest[:-1] < MOST_SLOTS).sum(dtype=jnp.int32)
