"""Find the few link swaps that make a network survive a targeted attack."""
