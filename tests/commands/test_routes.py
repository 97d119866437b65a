"""Plans from a list of routes with prices. The searches for new links share one compiled program."""

import itertools
import json
import random
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import resinet_jax as rj
from resinet_jax.commands.optimize import METHODS
from resinet_jax.graph import from_links, from_network
from resinet_jax.scoring.paired import PairedAttacks, priorities
from resinet_jax.scoring.scorer import Scorer
from resinet_jax.search.effort import Found
from tests import reference, tiny
from tests.commands.test_optimize import network
from tests.commands.test_optimize_limits import added, faults, grid_text
from tests.equipped import rewired, solved

ADDING = {"moves": "add", "budget": 12}


def routes_for(graph, seed, count=16):
    rng = random.Random(seed)
    pairs = rng.sample(sorted(map(sorted, nx.non_edges(graph))), count)
    return [(u, v, round(100 * rng.lognormvariate(0, 0.7))) for u, v in pairs]


def gain_and_best_gain(graph, routes, most, plan):
    """Every subset that can be bought meets 16 tie orders, and the best of them and the plan meet 2,048."""
    base = from_network(graph, arc_slots=192)
    attacks = PairedAttacks(Scorer(), priorities(base, (7, 7), 2048, 4))

    def value(new, orders=None):
        links = np.array([*graph.edges, *(link[:2] for link in new)])
        return attacks.values(from_links(links, len(graph), node_slots=32, arc_slots=192), orders).mean()

    subsets = (each for size in range(len(routes) + 1) for each in itertools.combinations(routes, size))
    best = [each for each in subsets if sum(route[2] for route in each) <= most]
    for orders, kept in ((16, 100), (128, 8)):
        best = sorted(best, key=lambda each: -value(each, orders))[:kept]
    return value(added(plan)) - value([]), max(map(value, best)) - value([])


@pytest.mark.parametrize("seed", range(2))
def test_the_plan_is_within_a_hundredth_of_the_best_subset(seed):
    graph = nx.convert_node_labels_to_integers(network(seed), ordering="sorted")
    routes, most = routes_for(graph, seed), 300
    plan = rj.optimize(graph, candidates=routes, max_cost=most, effort=0.3, **ADDING)
    ours, best = gain_and_best_gain(graph, routes, most, plan)
    assert ours >= 0.99 * best > 0 and plan.cost <= most


def test_costs_order_and_the_routes_left_out_hold(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    graph = network(3)
    prices = {frozenset(route[:2]): route[2] for route in routes_for(graph, 3)}
    rj.write_network(graph, "net.graphml")
    Path("routes.csv").write_text("from;to;cost\n" + "".join(f"{u};{v};{x},00 €\n" for (u, v), x in prices.items()))
    flags = "--moves add --budget 12 --effort 0.03 --candidates routes.csv --max-cost 400 --moves-out moves.csv --json"
    code, out, _ = tiny.command("optimize", "net.graphml", *flags.split())
    Path("plan.json").write_text(out)
    plan, stored = rj.read_plan("plan.json", graph), json.loads(out)
    costs = [prices[frozenset(link)] for link in added(plan)]
    assert code == 0 and [move["cost"] for move in plan.moves] == costs and plan.cost == sum(costs) <= 400
    buys = np.diff([0, *(move["gain"] for move in plan.moves)]) / costs
    assert len(buys) > 2 and buys[0] > buys[-1]

    assert {frozenset(route["ends"]) for route in plan.left_out} == prices.keys() - set(map(frozenset, added(plan)))
    gains = [route["gain"] for route in plan.left_out]
    assert gains == sorted(gains, reverse=True) and plan.left_out[0]["reason"] == "costs more than is left"
    before, after = (reference.mean_resilience(state, 300) for state in (graph, plan.graph))
    for route in (plan.left_out[0], plan.left_out[-1]):
        more = 100 * (reference.mean_resilience(rewired(plan.graph, [], [route["ends"]]), 300) - after) / before
        assert route["gain"] == pytest.approx(more, abs=6 * route["gain_stderr"])

    again = json.loads(tiny.command("evaluate", "net.graphml", "plan.json", "--candidates", "routes.csv", "--json")[1])
    assert all(again[key] == stored[key] for key in ("moves", "cost", "gain", "left_out")) and not again["broken_rules"]
    assert rj.evaluate(graph, "moves.csv").moves == plan.moves
    shown = tiny.command("evaluate", "net.graphml", "plan.json", "--candidates", "routes.csv")[1]
    assert all(words in shown for words in ("Total cost", f"Cost: {sum(costs)}, of at most 400", "Route left out"))


def test_a_budget_of_just_the_price_buys_the_route_and_a_free_one_is_taken():
    graph = network(3)
    routes = [(*route[:2], 1) for route in routes_for(graph, 3)]
    first, second, *rest = (route["ends"] for route in rj.evaluate(graph, [], candidates=routes).left_out)
    routes = [(*first, 0.1 + 0.2), (*second, 0), *((*ends, 1e30) for ends in rest)]
    plan = rj.optimize(graph, candidates=routes, max_cost=0.3, effort=0.03, **ADDING)
    assert sorted(added(plan)) == sorted([first, second])


def test_swaps_for_supply_on_a_grid_keep_to_the_routes_their_values_and_the_rules(tmp_path):
    (tmp_path / "grid.m").write_text(text := grid_text())
    grid, rng = rj.read_network(tmp_path / "grid.m"), random.Random(0)
    routes = {
        frozenset((u, v)): {"cost": cost, "x": rng.randint(5, 40) / 100, "rateA": rng.choice([2, 80])}
        for u, v, cost in routes_for(grid, 0, 250)
    }
    candidates = [(*ends, values) for ends, values in routes.items()]
    plan = rj.optimize(
        grid,
        moves="swap",
        n_1=False,
        candidates=candidates,
        max_cost=500,
        resilience="supply",
        method="anneal",
        budget=6,
        effort=0.03,
    )
    rj.write_network(plan.graph, tmp_path / "new.m")
    written = (tmp_path / "new.m").read_text()
    assert plan.swaps and plan.gain > 3 and plan.checks["passed"] and not faults(text, written)
    assert plan.cost == sum(routes[frozenset(link)]["cost"] for link in added(plan)) <= 500
    for line in solved(written, ac=False)["branch"][-len(added(plan)) :]:
        assert routes[frozenset(line[:2])].items() >= {"x": line[3], "rateA": line[5]}.items()
    assert any("may not be joined" in route["reason"] for route in plan.left_out)


def test_a_maximum_cost_raises_the_default_budget(monkeypatch):
    monkeypatch.setitem(METHODS.maps[1], "guided", lambda *_: Found(np.zeros((0, 2), np.int32), 0, 0.0))
    options = {"candidates": routes_for(unmapped := nx.Graph(network(0).edges), 0)}
    assert [rj.optimize(unmapped, max_cost=most, **options).settings["budget"] for most in (None, 500)] == [20, 200]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_cost": 2}, "row 2: the cheapest route, 1 – 5, costs 3, so --max-cost 2 buys nothing"),
        ({"max_cost": 0}, "above 0"),
        ({"max_cost": 5, "candidates": None}, "--max-cost needs prices"),
        ({"max_cost": 5, "candidates": [(0, 4)]}, "row 1: the route 0 – 4 has no price, and no length"),
        ({"max_cost": 5, "method": "hc"}, "cannot keep to a maximum cost"),
        ({"max_hops": 2, "moves": "add"}, "bar 2 of them. The first is in candidates, row 1, which joins nodes"),
        ({"candidates": [(0, 4, 1)], "moves": "swap"}, "No swap can be made of these routes.*--moves add"),
    ],
)
def test_routes_that_buy_nothing_are_refused_before_any_search(options, message):
    with pytest.raises(rj.InputError, match=message):
        rj.optimize(nx.path_graph(9), **{"candidates": [(0, 4, 7), (1, 5, 3)]} | options)
