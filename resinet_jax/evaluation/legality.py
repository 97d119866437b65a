"""What makes a list of moves legal: the rule of each move, the operator's limits and the rules of the field."""

from collections.abc import Hashable, Sequence
from typing import Any

import networkx as nx

from resinet_jax.errors import InputError
from resinet_jax.networks.constraints import ROUNDING, Constraints
from resinet_jax.networks.equipment import broken_rule
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.simple import CIRCUITS, mark_changes

ADDED_BY = "resinet_swap"  # On a new link: the number of the move that adds it.

NamedMove = Sequence[Hashable]  # The nodes A, C, B, D of a swap, or the two ends of an addition.


def links_of_move(move: NamedMove) -> tuple[list[list[Any]], list[list[Any]]]:
    """Those that it removes, and those that it adds."""
    if len(move) == 2:
        return [], [list(move)]
    a, c, b, d = move
    return [[a, c], [b, d]], [[a, b], [c, d]]


def _name(move: NamedMove, number: int) -> str:
    return f"{'Addition' if len(move) == 2 else 'Swap'} {number}"


def _play_one(network: nx.Graph, move: NamedMove, number: int) -> list[int]:
    """Play one move in place, and return the circuits of the links that it removes."""
    (removed, added), half = links_of_move(move), len(move) // 2
    standing = all(node in network for node in move) and all(network.has_edge(*link) for link in removed)
    apart = not any(network.has_edge(u, v) for u in move[:half] for v in move[half:])
    if len(set(move)) < len(move) or not standing or not apart:
        raise InputError(
            f"{_name(move, number)} is not legal on this network. Use the network that the plan was made for."
        )
    circuits = [network.edges[link].get(CIRCUITS, 1) for link in removed]
    network.remove_edges_from(removed)
    network.add_edges_from(added, **{ADDED_BY: number})
    return circuits


def play(prepared: Prepared, moves: Sequence[NamedMove], constraints: Constraints) -> tuple[nx.Graph, list[list[int]]]:
    """The rewired network, and the circuits that each move removes. Splits show only when the moves are scored."""
    rewired, circuits, total = prepared.network.copy(), [], 0.0
    for number, move in enumerate(moves, 1):
        circuits.append(_play_one(rewired, move, number))
        removed, added = links_of_move(move)
        lengths = [prepared.length(*link) for link in added]
        total += sum(length or 0 for length in lengths)
        fault = _link_fault(prepared, removed, added, constraints) or _length_fault(lengths, total, constraints)
        if constraints.rules and not fault:
            fault = broken_rule(constraints.rules, prepared, rewired, whole=False)
        if fault:
            raise InputError(f"{_name(move, number)} {fault}. Make a new plan.")
    if moves and constraints.rules and (fault := broken_rule(constraints.rules, prepared, rewired)):
        raise InputError(f"The plan {fault}. Make a new plan.")
    mark_changes(rewired, prepared.network)
    return rewired, circuits


def _link_fault(prepared: Prepared, removed: list[list[Any]], added: list[list[Any]], constraints: Constraints) -> str:
    if constraints.protected.intersection(map(frozenset, removed)):
        return "removes a protected link"
    if (hops := constraints.max_hops) is not None and any(
        v not in nx.single_source_shortest_path_length(prepared.network, u, hops) for u, v in added
    ):
        return f"joins nodes that are more than {hops} hops apart"
    return ""


def _length_fault(lengths: list[float | None], total: float, constraints: Constraints) -> str:
    each, whole = constraints.max_length, constraints.max_total_length
    if (each is not None or whole is not None) and None in lengths:
        return "adds a link of unknown length, under a maximum length"
    if each is not None and max(length or 0 for length in lengths) > each * ROUNDING:
        return "adds a link that is longer than the maximum length"
    if whole is not None and total > whole * ROUNDING:
        return "takes the plan past its maximum total length"
    return ""
