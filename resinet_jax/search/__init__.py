"""Finding plans: policy-guided annealing, and the baselines of the paper."""
