"""From the moves that a method found to a plan: repaired, pruned and ordered."""
