"""What makes a list of moves legal: the rule of each move, the operator's limits and the rules of the field."""

import itertools
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import networkx as nx

from resinet_jax.errors import InputError
from resinet_jax.networks.constraints import COST_ROUNDING, ROUNDING, Constraints
from resinet_jax.networks.edits import OTHER, Edit, Ends, apply_edit
from resinet_jax.networks.equipment import link_fault
from resinet_jax.networks.flows import as_links
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.routes import link_name
from resinet_jax.networks.simple import circuits, mark_changes
from resinet_jax.registry import MOVES

ADDED_BY = "resinet_swap"  # On a new link: the number of the move that adds it.
_SPLITS = "splits the network"


class Played(NamedTuple):
    rewired: nx.Graph
    circuits: list[list[int]]  # That each move removes.
    broken_rules: list[tuple[int, str]]  # Sentences, each with the number of its move.


def move_name(move: Edit, number: int) -> str:
    return f"{'Move' if move.kind == OTHER else MOVES[move.kind].noun.capitalize()} {number}"


def recognised(network: nx.Graph, moves: Sequence[Edit]) -> list[Edit]:
    """A user's edits. Those that are legal moves of some kind in their turn are written as such."""
    state, named = nx.Graph(network.edges), list[Edit]()
    state.add_nodes_from(network)
    for move in moves:
        named.append(next((form for form in _forms(move) if _is_legal(state, form)), move))
        state.remove_edges_from(move.remove)
        state.add_edges_from(move.add)
    return named


def _forms(move: Edit) -> Iterator[Edit]:
    """Its links in every order and direction, under each kind that changes as many."""
    for kind in MOVES.values():
        if (len(kind.removes), len(kind.adds)) == (len(move.remove), len(move.add)):
            for removed, added in itertools.product(_turned(move.remove), itertools.permutations(move.add)):
                yield from (Edit(removed, links, kind.name) for links in _turned(added))


def _turned(links: Sequence[Ends]) -> Iterator[tuple[Ends, ...]]:
    return itertools.product(*((link, link[::-1]) for link in links))


def _is_legal(network: nx.Graph, move: Edit) -> bool:
    if move.kind == OTHER:  # Its reader has played it already.
        return True
    if (nodes := (kind := MOVES[move.kind]).nodes_in(move)) is None or len(
        {node for node in nodes if node in network}
    ) < len(nodes):
        return False
    apart = not any(network.has_edge(nodes[u], nodes[v]) for u, v in kind.adds + kind.also_apart)
    return apart and all(network.has_edge(*link) for link in move.remove)


def play(prepared: Prepared, moves: Sequence[Edit], constraints: Constraints, *, lenient: bool = False) -> Played:
    """A broken rule is an error, unless `lenient`. A move that cannot be played always is."""
    played = Played(prepared.network.copy(), [], [])
    for number, fault in _faults_in_playing(played, prepared, moves, constraints):
        if not lenient:
            raise InputError(f"{fault}. Make a new plan{', or allow splits' * fault.endswith(_SPLITS)}.")
        played.broken_rules.append((number, f"{fault}."))
    mark_changes(played.rewired, prepared.network)
    return played


def _faults_in_playing(
    played: Played, prepared: Prepared, moves: Sequence[Edit], constraints: Constraints
) -> Iterator[tuple[int, str]]:
    network, past_totals = played.rewired, _past_totals(prepared, moves, constraints)
    guarded = not constraints.allow_split and any(move.remove for move in moves)
    components = nx.number_connected_components(network) if guarded else 0
    for number, move in enumerate(moves, 1):
        name, (removed, added, _) = move_name(move, number), move
        if not _is_legal(network, move):
            raise InputError(f"{name} is not legal on this network. Use the network that the plan was made for.")
        played.circuits.append([circuits(network.edges[link]) for link in removed])
        for link in apply_edit(network, move):
            network.edges[link].update(constraints.route(link).values, **{ADDED_BY: number})
        faults = [removal_fault(prepared, link, constraints) for link in removed]
        faults += [addition_fault(prepared, link, constraints) for link in added]
        faults += [fault for fault, first in past_totals.items() if first == number]
        # The ends of a removed link mostly still have a short path, which spares counting the whole network.
        doubtful = guarded and not all(nx.has_path(network, *link) for link in removed)
        if doubtful and nx.number_connected_components(network) > components:
            faults, guarded = [*faults, _SPLITS], False
        yield from ((number, f"{name} {fault}") for fault in faults if fault)


def removal_fault(prepared: Prepared, link: Sequence[Hashable], constraints: Constraints) -> str:
    if frozenset(link) in constraints.protected:
        return f"removes a protected link, {link_name(prepared.network, link)}"
    numbered = as_links([[prepared.index[end] for end in link]])
    return link_fault(constraints.rules, prepared, numbered, as_links([])) if constraints.rules else ""


def addition_fault(prepared: Prepared, link: Sequence[Hashable], constraints: Constraints) -> str:
    """Such as "adds a link that is not among the routes, 4 – 7"; empty where this link alone is allowed."""
    network, (u, v), length, hops = prepared.network, link, prepared.length(*link), constraints.max_hops
    fault = ""
    if constraints.candidates and frozenset(link) not in constraints.candidates.routes:
        fault = "adds a link that is not among the routes"
    elif hops is not None and v not in nx.single_source_shortest_path_length(network, u, hops):
        fault = f"joins nodes that are more than {hops} hops apart"
    elif constraints.longest_link is not None and length is None:
        fault = "adds a link of unknown length, under a maximum length"
    elif constraints.max_length is not None and (length or 0) > constraints.max_length * ROUNDING:
        fault = "adds a link that is longer than the maximum length"
    elif constraints.max_cost is not None and constraints.route(link).cost is None:
        fault = "adds a link of unknown cost, under a maximum cost"
    if fault:
        return f"{fault}: {link_name(network, link)}"
    if not constraints.rules or network.has_edge(u, v):  # It is put back, or is a second circuit.
        return ""
    return link_fault(constraints.rules, prepared, as_links([]), as_links([(prepared.index[u], prepared.index[v])]))


def _past_totals(prepared: Prepared, moves: Sequence[Edit], constraints: Constraints) -> dict[str, int]:
    """The faults of limits on the whole plan, each with the number of the first move that has it."""
    totals = (
        ("total length", constraints.max_total_length, ROUNDING, lambda link: prepared.length(*link)),
        ("cost", constraints.max_cost, COST_ROUNDING, lambda link: constraints.route(link).cost),
    )
    faults: dict[str, int] = {}
    for name, most, rounding, amount in totals:
        if most is not None:
            sums = itertools.accumulate(sum(amount(link) or 0 for link in move.add) for move in moves)
            past = (number for number, total in enumerate(sums, 1) if total > most * rounding)
            faults[f"takes the plan past its maximum {name}"] = next(past, 0)
    return faults
