"""The limits on links, at their very edge, and what an objective is taken to cost."""

import itertools

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import pytest

from resinet_jax.errors import InputError
from resinet_jax.evaluation.legality import play
from resinet_jax.graph import degrees, from_network
from resinet_jax.metrics.dense import adjacency
from resinet_jax.moves.addition import ADDITION
from resinet_jax.networks.constraints import Constraints
from resinet_jax.networks.prepared import Prepared
from resinet_jax.problem import build_problem
from resinet_jax.registry import MEASURES, THREATS
from resinet_jax.scoring.cost import cost_of
from resinet_jax.scoring.objective import Objective
from resinet_jax.scoring.scorer import Scorer
from resinet_jax.search.feasibility import any_move_allowed

partners = jax.jit(lambda problem: problem.second_mask(problem.graph, np.arange(16)))


def comb(spacing, origin=0.0, names=("x", "y")):
    """Four rows of four nodes, joined at one side. The links that it lacks for a lattice are one spacing long."""
    network = nx.Graph(
        [(4 * row + i, 4 * row + i + 1) for row in range(4) for i in range(3)] + [(0, 4), (4, 8), (8, 12)]
    )
    for node in network:
        network.nodes[node].update(zip(names, (origin + spacing * x for x in divmod(node, 4)[::-1]), strict=True))
    return Prepared(network)


def evaluator_allows(prepared, link, constraints):
    try:
        play(prepared, [ADDITION.edit(link)], constraints)
    except InputError:
        return False
    return True


@pytest.mark.parametrize("limit", ["max_length", "max_total_length"])
@pytest.mark.parametrize(("share", "fitting"), [(1, 9), (1 - 3e-7, 0)])
@pytest.mark.parametrize("prepared", [comb(1), comb(0.1), comb(0.3, 6e6), comb(0.01, 50, ("lon", "lat"))])
def test_the_device_allows_the_links_that_the_evaluator_does(prepared, share, fitting, limit):
    constraints = Constraints(
        **{limit: share * round(prepared.length(1, 5), 9 if prepared.coordinates.geographic else 3)}
    )
    problem = build_problem(prepared, Objective(), constraints, budget=1, ties="first", kind=ADDITION)
    allowed = {link for link in itertools.permutations(range(16), 2) if evaluator_allows(prepared, link, constraints)}
    assert set(zip(*np.nonzero(np.asarray(partners(problem))), strict=True)) == allowed
    assert len(allowed) == 2 * fitting and any_move_allowed(prepared, constraints, problem) == bool(fitting)


def second_eigenvalue(graph):
    links = adjacency(graph)
    return jnp.linalg.eigvalsh(jnp.diag(links.sum(0)) - links)[1]


@pytest.mark.parametrize("size", [(100, 400), (1000, 4000)])
def test_a_function_costs_about_what_its_named_twin_does(size):
    graph = from_network(nx.gnm_random_graph(size[0], size[1] // 2, seed=0))

    def cost(**parts):
        return cost_of(Scorer(Objective(**parts)), graph)

    named = cost(resilience="algebraic_connectivity").deterministic
    assert cost(resilience=second_eigenvalue).deterministic == pytest.approx(named, rel=0.7)
    assert cost(resilience=lambda graph: degrees(graph).std()).deterministic < named / 100
    for name in ("global_efficiency", "local_efficiency", "spectral_radius", "algebraic_connectivity"):
        wrapped = cost(resilience=lambda graph, name=name: MEASURES[name].intact(graph, None)).deterministic
        assert 1 / 20 < wrapped / cost(resilience=name).deterministic < 20
    for name in ("degree", "betweenness"):
        wrapped = cost(attack=lambda graph, ties, name=name: THREATS[name].ranks(graph, None, ties)).attack
        assert 1 / 20 < wrapped / cost(attack=name).attack < 20


def test_objectives_overlap_by_the_measures_that_they_share():
    default, mixed = Objective(), Objective(alpha=0.25)
    assert (default.overlap(mixed.terms), mixed.overlap(mixed.terms)) == (0.75, 1)
    assert Objective(attack="betweenness", alpha=0.5).overlap(mixed.terms) == 0.25
    assert Objective(utility="spectral_radius").overlap(default.terms) == 1
