"""The swap rule's mask, under the name that the notebooks import."""

from resinet_jax.moves.swap import first_mask

__all__ = ["first_mask"]
