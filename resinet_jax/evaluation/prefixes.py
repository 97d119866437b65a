"""The states that a plan passes through, and which of them are scored under how many tie orders."""

import itertools
from collections.abc import Sequence

import numpy as np

from resinet_jax.evaluation.scores import affordable_orders
from resinet_jax.graph import Graph, Slots, arc_slots, bucket, from_links, from_network, links_of, node_slots
from resinet_jax.networks.edits import Edit
from resinet_jax.networks.flows import as_links
from resinet_jax.networks.prepared import Prepared
from resinet_jax.options import LONG_PLAN
from resinet_jax.scoring.cost import Cost
from resinet_jax.scoring.paired import attacking_cores

FIRST_MOVES = 20  # Of a long plan, these are scored one by one, and the rest at intervals.
_MOST_INTERVALS = 40
_MICROSECONDS, _FEWEST_ORDERS = 8e6, 3  # For all states between the first and the last, by the objective's estimate.


def round_interval(moves: int, most_intervals: int) -> int:
    """The least of 1, 2, 5, 10, 20, ... that divides so many moves into at most so many intervals."""
    steps = (digit * 10**power for power in itertools.count() for digit in (1, 2, 5))
    return next(step for step in steps if step * most_intervals >= moves)


def scored_lengths(moves: int) -> list[int]:
    """The prefixes that get a gain of their own, short of the whole plan."""
    interval = round_interval(moves, _MOST_INTERVALS) if moves > LONG_PLAN else 1
    return [length for length in range(1, moves) if length <= FIRST_MOVES or length % interval == 0]


def orders_between(cost: Cost, states: int) -> int:
    """How many random tie orders each of so many states faces. The first and the last state face all."""
    return cost.attacks_within(_MICROSECONDS / max(states, 1), _FEWEST_ORDERS, affordable_orders(cost))


def evaluating_seconds(cost: Cost, graph: Graph, moves: int) -> float:
    """An estimate for a whole evaluation."""
    arcs, states = int(graph.n_edge[0]), len(scored_lengths(moves))
    attacks = (states * orders_between(cost, states) + 2 * affordable_orders(cost)) / len(attacking_cores(graph))
    return (attacks * cost.attack + (states + 2) * (cost.of(0) + 1000 + 0.1 * arcs) + 25 * (cost.nodes + arcs)) / 1e6


class Prefixes:
    """Of legal moves. All states have one shape: by default the least that fits them."""

    def __init__(self, prepared: Prepared, moves: Sequence[Edit], slots: Slots | None = None) -> None:
        base, index = from_network(prepared.network, index=prepared.index), prepared.index
        own, self._nodes = links_of(base), len(index)
        # Every link that ever stands, with the numbers of the moves that add it and remove it.
        keys, rows = own[:, 0].astype(np.int64) * len(index) + own[:, 1], dict[tuple[int, ...], int]()
        added, born, removed, counts = [], [0] * len(own), {}, [len(own)]
        stands = dict[frozenset, bool]()  # Of the links that have changed.
        for number, move in enumerate(moves, 1):
            stands |= dict.fromkeys(map(frozenset, move.remove), False)
            # A second circuit is no new link.
            new = [link for link in move.add if not stands.get(frozenset(link), prepared.network.has_edge(*link))]
            stands |= dict.fromkeys(map(frozenset, new), True)
            going, coming = ([sorted(index[end] for end in link) for link in side] for side in (move.remove, new))
            for low, high in going:
                removed[rows.get((low, high), int(keys.searchsorted(low * len(index) + high)))] = number
            for link in coming:
                rows[tuple(link)] = len(born)
                added.append(link)
                born.append(number)
            counts.append(counts[-1] + len(coming) - len(going))
        self._links, self._born = np.concatenate([own, as_links(added)]), np.array(born)
        self._removed = np.full(len(born), len(moves) + 1)
        self._removed[list(removed)] = list(removed.values())
        self.slots = slots or Slots(node_slots(base), max(arc_slots(base), bucket(2 * max(counts))))

    def after(self, length: int) -> Graph:
        links = self._links[(self._born <= length) & (length < self._removed)]
        return from_links(links, self._nodes, node_slots=self.slots.nodes, arc_slots=self.slots.arcs)
