"""The kinds of move, the limits on their links, and lists of them. A new kind takes a file, and a place below."""

from resinet_jax.moves.addition import ADDITION
from resinet_jax.moves.swap import SWAP

KINDS = {kind.name: kind for kind in (SWAP, ADDITION)}
