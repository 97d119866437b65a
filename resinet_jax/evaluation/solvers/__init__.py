from resinet_jax.fields import Check, Verdict, check_for  # noqa: F401  # MOVED
