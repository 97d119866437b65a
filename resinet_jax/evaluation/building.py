from resinet_jax.evaluation.review import rebuild_warning  # noqa: F401  # MOVED
from resinet_jax.networks.lengths import amount  # noqa: F401  # MOVED
