"""Water networks: their file, rules, check and words. The rest of the package knows them through `fields`."""

import resinet_jax.io  # noqa: F401  # Its table of formats loads the reader, so that may not be half imported.
