"""Slow, plain definitions that the kernels and plans are judged by. They use networkx and nothing of ours."""

import random

import networkx as nx


def attack_order(graph, priority=None):
    """Remove the node of highest current degree; among equals, the first in `priority` (by default the lowest)."""
    left = list(sorted(graph) if priority is None else priority)
    degree, order = dict(graph.degree), []
    while left:
        order.append(max(left, key=degree.get))
        left.remove(order[-1])
        for other in graph[order[-1]]:
            degree[other] -= 1
    return order


def betweenness_order(graph, priority=None):
    """The same with the highest current betweenness. Values that differ by rounding alone are equal."""
    left = list(sorted(graph) if priority is None else priority)
    graph, order = graph.copy(), []
    while left:
        load = nx.betweenness_centrality(graph, normalized=False)
        highest = max(load.values())
        order.append(next(node for node in left if load[node] > highest - 1e-9))
        left.remove(order[-1])
        graph.remove_node(order[-1])
    return order


def curve(graph, order):
    """The size of the largest component after 0, 1, ..., N removals."""
    joined, size, sizes = nx.utils.UnionFind(), {}, [0]
    for node in reversed(order):
        roots = {joined[other] for other in graph[node] if other in size}
        total = 1 + sum(size[root] for root in roots)
        joined.union(node, *roots)
        size[node] = size[joined[node]] = total
        sizes.append(max(sizes[-1], total))
    return sizes[::-1]


def resilience(graph, priority=None, attack=attack_order):
    """R: the sum over q = 1..N of the largest component after q removals, divided by N squared."""
    return sum(curve(graph, attack(graph, priority))[1:]) / len(graph) ** 2


def mean_resilience(graph, orders, seed=0):
    """R averaged over random tie orders."""
    rng, nodes = random.Random(seed), sorted(graph)
    return sum(resilience(graph, rng.sample(nodes, len(nodes))) for _ in range(orders)) / orders


def is_legal(graph, a, c, b, d):
    """Whether AC and BD may be replaced by AB and CD."""
    return (
        len({a, b, c, d}) == 4
        and graph.has_edge(a, c)
        and graph.has_edge(b, d)
        and not any(graph.has_edge(*pair) for pair in ((a, b), (c, d), (a, d), (b, c)))
    )


def swapped(graph, a, c, b, d):
    """A copy with AC and BD replaced by AB and CD."""
    if not is_legal(graph, a, c, b, d):
        raise ValueError(f"the swap of {a}-{c} and {b}-{d} is illegal")
    graph = graph.copy()
    graph.remove_edges_from([(a, c), (b, d)])
    graph.add_edges_from([(a, b), (c, d)])
    return graph


def replay(graph, swaps):
    """The graph, then its state after each {"remove": [[A, C], [B, D]], "add": [[A, B], [C, D]]}, or new link."""
    states, by_name = [graph], {str(node): node for node in graph}
    for swap in swaps:
        if not swap["remove"]:
            ((u, v),) = ([by_name[str(end)] for end in edge] for edge in swap["add"])
            if u == v or states[-1].has_edge(u, v):
                raise ValueError(f"this is no new link: {swap}")
            states.append(states[-1].copy())
            states[-1].add_edge(u, v)
            continue
        (a, c), (b, d) = ([by_name[str(end)] for end in edge] for edge in swap["remove"])
        added = {frozenset(by_name[str(end)] for end in edge) for edge in swap["add"]}
        if added != {frozenset((a, b)), frozenset((c, d))}:
            raise ValueError(f"the added links do not match the removed ones: {swap}")
        states.append(swapped(states[-1], a, c, b, d))
    return states
