"""Speed beside networkx, igraph and C. Run it with `python -m experiments.benchmark`."""
