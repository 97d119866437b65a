"""Find the few links to add or swap so that a network survives a targeted attack."""

import lazy_loader

# The exports are listed in __init__.pyi. Each loads on first use, so that `resinet --help` does not wait for JAX.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
