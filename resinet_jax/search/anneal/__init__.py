"""Annealing over whole plans: the methods `guided`, `anneal` and `policy`."""
