"""What a search method is given, under the name that methods of one's own import."""

from resinet_jax.problem import Problem

__all__ = ["Problem"]
