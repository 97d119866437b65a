"""Power grids: their files, rules, flows, checks and words. The rest of the package knows them through `fields`."""

import resinet_jax.io  # noqa: F401  # Its table of formats loads the readers, so none of them may be half imported.
