"""The paper's baselines. To add one, write a `Method` on `oracle.Oracle` and name it here."""

from resinet_jax.search.baselines.evolution import evolve
from resinet_jax.search.baselines.greedy import greedy
from resinet_jax.search.baselines.hill_climbing import hill_climb
from resinet_jax.search.baselines.simulated_annealing import anneal
from resinet_jax.search.effort import Method

BASELINES: dict[str, Method] = {"hc": hill_climb, "sa": anneal, "greedy": greedy, "ea": evolve}
