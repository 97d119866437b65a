from resinet_jax.networks.routes import plain_id  # noqa: F401  # MOVED
