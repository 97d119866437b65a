"""What the search makes of a policy."""

import dataclasses
import itertools
import shutil
from pathlib import Path

import jax
import networkx as nx
import numpy as np
import pytest

import resinet_jax as rj
from resinet_jax.model.playing import forward_pass
from resinet_jax.model.policy_file import load_policy, save_policy
from resinet_jax.networks.constraints import Constraints
from resinet_jax.networks.prepared import Prepared
from resinet_jax.problem import build_problem
from resinet_jax.scoring.objective import Objective
from resinet_jax.search.anneal import chains, sizing
from tests import reference, tiny
from tests.commands.test_optimize import QUICK, network

SAMPLES = Path(__file__).parents[1] / "samples"


def test_guided_beats_anneal_at_equal_evaluations():
    graph = nx.barabasi_albert_graph(100, 2, seed=7)
    guided, anneal = (
        [rj.optimize(graph, method=m, evaluations=15_000, seed=s) for s in range(3)] for m in ("guided", "anneal")
    )
    assert min(plan.gain for plan in guided) > max(plan.gain for plan in anneal) > 10
    assert max(plan.evaluations for plan in guided) < 1.1 * min(plan.evaluations for plan in anneal)
    assert (guided[0].settings["policy"], anneal[0].settings["policy"]) == ("shipped", None)


def test_optimize_gains_under_the_betweenness_attack():
    def resilience(graph):
        left, total = graph.copy(), 0
        while len(left) > 1:
            load = nx.betweenness_centrality(left)
            left.remove_node(min(node for node in left if load[node] >= max(load.values()) * (1 - 1e-5)))
            total += max(map(len, nx.connected_components(left)))
        return total / len(graph) ** 2

    graph = nx.barabasi_albert_graph(15, 2, seed=0)
    plan = rj.optimize(graph, attack="betweenness", ties="first", budget=3, effort=0.2)
    after = reference.replay(graph, plan.swaps)[-1]
    assert plan.gain == pytest.approx(100 * (resilience(after) / resilience(graph) - 1), abs=1e-3) and plan.gain > 10


def test_on_a_tiny_network_it_comes_near_the_best_of_all_plans_where_the_best_swap_leads_nowhere():
    def value(links):
        return np.linalg.eigvalsh(nx.laplacian_matrix(nx.Graph(map(tuple, links))).toarray())[1]

    def after_one_swap(links):
        graph = nx.Graph(map(tuple, links))
        pairs = itertools.combinations(graph.to_directed().edges, 2)
        legal = ((a, c, b, d) for (a, c), (b, d) in pairs if reference.is_legal(graph, a, c, b, d))
        return {links ^ set(map(frozenset, [(a, c), (b, d), (a, b), (c, d)])) for a, c, b, d in legal}

    graph = nx.barabasi_albert_graph(9, 2, seed=1)
    reached = newest = {greedy := frozenset(map(frozenset, graph.edges))}
    for _ in range(7):
        newest = set().union(*map(after_one_swap, newest)) - reached
        reached = reached | newest
        greedy = max(greedy, *after_one_swap(greedy), key=value)
    plan = rj.optimize(graph, resilience="algebraic_connectivity", budget=7, effort=3)
    assert value(plan.graph.edges) > 0.99 * max(map(value, reached)) > 1.02 * value(greedy)


def test_the_policy_is_shown_the_objectives_attack():
    def last_id_first(graph, ties):
        return np.concatenate([np.arange(15)[::-1], [15]]).astype(np.int32) + 0 * ties.place

    problem = build_problem(
        Prepared(nx.star_graph(14)), Objective(attack=last_id_first), Constraints(), budget=1, ties="first"
    )
    seen = jax.jit(lambda policy, problem: forward_pass(policy, problem, problem.graph, jax.random.key(0)).seen)
    alive = seen(load_policy(), problem).alive[:15, 1]
    assert alive[0] and not alive[14], "the degree attack would take the hub first"


def uniform_share(policy, objective):
    search = object.__new__(chains.Chains)
    search.problem = build_problem(Prepared(nx.path_graph(9)), objective, Constraints(), budget=1, ties="random")
    search.policy, search.tuning = policy, sizing.NOISY
    return search._mix().uniform.mean()


def test_a_policy_is_trusted_as_far_as_it_was_trained_for_the_objective(tmp_path):
    objective = Objective(attack="betweenness")
    save_policy(tmp_path / "own.npz", dataclasses.replace(load_policy(), trained_for=tuple(objective.terms.items())))
    own = load_policy(tmp_path / "own.npz")
    assert uniform_share(own, objective) == uniform_share(load_policy(), Objective()) == 0
    assert uniform_share(load_policy(), objective) == uniform_share(own, Objective()) == pytest.approx(0.75, abs=0.07)

    # A policy of format 1 does not say, but its run does.
    run = shutil.copytree(SAMPLES / "run-format-2", tmp_path / "run")
    (run / "settings.json").write_text((run / "settings.json").read_text().replace('"degree"', '"betweenness"'))
    assert uniform_share(load_policy(run), objective) == 0


def test_links_and_a_plan_of_just_the_length_allowed_are_built():
    lattice = nx.convert_node_labels_to_integers(nx.grid_2d_graph(5, 5), label_attribute="at")
    for _, data in lattice.nodes(data=True):
        data["x"], data["y"] = 1000 + np.array(data.pop("at")) / 10
    lattice.remove_edges_from([link for link in lattice.edges if abs(link[0] - link[1]) == 5 and link[0] % 5])
    plan = rj.optimize(lattice, moves="add", max_length=0.1, max_total_length=0.3, max_hops=10, **QUICK)
    assert [move["length_added"] for move in plan.moves] == [[pytest.approx(0.1)]] * 3
    assert plan.settings["policy"] == "shipped"


def test_additions_come_from_a_policy_for_them_and_from_no_other():
    graph, options = network(0), {"moves": "add", "method": "policy", "samples": 1, "budget": 4}
    plan = rj.optimize(graph, **options)
    after = nx.Graph([*graph.edges, *(link for move in plan.moves for link in move["add"])])
    assert len(after.edges) == len(graph.edges) + 4 and plan.evaluations == 0 and plan.settings["policy"] == "shipped"
    assert reference.mean_resilience(after, 200) > 1.08 * reference.mean_resilience(graph, 200)
    with pytest.raises(rj.InputError, match="policy for swaps, not for additions"):
        rj.optimize(graph, policy=SAMPLES / "run-format-2", **options)
    with pytest.raises(rj.InputError, match="policy for additions, not for swaps"):
        rj.optimize(graph, moves="swap", policy=rj.load_policy(moves="add"))


@pytest.mark.parametrize("table", ["lines.csv", "buses.csv"])
def test_no_file_that_was_read_is_written(tmp_path, table):
    (tmp_path / "buses.csv").write_text("name,v_nom\na,110\nb,110\nc,110\n")
    (tmp_path / "lines.csv").write_text("name,bus0,bus1,x\n1,a,b,0.1\n2,b,c,0.1\n")
    before = (tmp_path / table).read_bytes()
    code, _, err = tiny.command("optimize", tmp_path, "--out", tmp_path / table)
    assert (code, f"{table} is an input" in err, (tmp_path / table).read_bytes()) == (2, True, before), err
