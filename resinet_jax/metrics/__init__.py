"""The kernels that threats and measures are built from."""
