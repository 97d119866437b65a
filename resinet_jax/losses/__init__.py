"""The worst few losses of a network, and listed ones, in its own unit. All of it runs on the host."""
