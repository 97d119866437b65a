"""What every kind of move says of itself.

A move is an edit: links removed and links added. It is drawn as two choices, a first among X arcs or nodes and then a
second among Y, and is written as W numbers, one for each node that it touches.
"""

import functools
import itertools
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from jax import Array
from jaxtyping import Bool, Int

from resinet_jax.graph import Graph, arc_slots, node_slots
from resinet_jax.loops import indices
from resinet_jax.networks.edits import Edit
from resinet_jax.registry import MOVES

Move = Int[Array, " W"]
Pairs = tuple[tuple[int, int], ...]  # Of places in a move.


class Choices(NamedTuple):
    """What one choice is drawn from. New links join each end of the first choice to the same end of the second."""

    among: str  # "arcs" or "nodes". A chosen arc is removed.
    ends: Callable[[Graph], tuple[Int[Array, " X"], ...]]  # The nodes of each choice that get a new link.
    mirror: Callable[[Graph], Int[Array, " X"]]  # The same choice, with those ends the other way round.


LINKS = Choices("arcs", lambda graph: (graph.senders, graph.receivers), lambda graph: graph.edges)
ARCS = Choices("arcs", lambda graph: (graph.senders,), lambda graph: indices(arc_slots(graph)))
NODES = Choices("nodes", lambda graph: (indices(node_slots(graph)),), lambda graph: indices(node_slots(graph)))


@dataclass(frozen=True, kw_only=True, eq=False)
class MoveKind:
    name: str  # For --moves, and in plans.
    noun: str
    meaning: str  # One sentence, for a report's reader.
    removes: Pairs
    adds: Pairs
    also_apart: Pairs = ()  # Besides the ends of the new links, these must have no link either.
    first: Choices = field(repr=False)
    second: Choices = field(repr=False)

    # (graph) -> [X]: the first choices that have a partner under the rule.
    first_mask: Callable[[Graph], Bool[Array, " X"]] = field(repr=False)
    # (graph, first [C]) -> [Y, C]: their partners.
    second_mask: Callable[[Graph, Int[Array, " C"]], Bool[Array, "Y C"]] = field(repr=False)
    # (graph, first [*C], second [*C]) -> [*C, W]; and back, from (graph, move) to its two choices.
    move_of: Callable[[Graph, Array, Array], Int[Array, "*C W"]] = field(repr=False)
    choices_of: Callable[[Graph, Move], Int[Array, "2"]] = field(repr=False)
    # (graph, move) -> whether the rule allows it. A move of zeros is never legal, and stands for none.
    is_legal: Callable[[Graph, Move], Bool[Array, ""]] = field(repr=False)
    # (graph, legal move, enabled) -> the graph after it, or the same graph where not enabled.
    apply: Callable[[Graph, Move, Any], Graph] = field(repr=False)
    # (graph, moves [*C, W]) -> [*C, W]: their nodes, in any state of the graph. It takes host arrays too.
    nodes_of: Callable[[Graph, Any], Int[Any, "*C W"]] = field(default=lambda _, moves: moves, repr=False)
    # (graph, moves [B, W], wanted [B]) -> the graph after those that are legal in turn, and which they are.
    # It only makes long plans quicker.
    apply_all: Callable[[Graph, Array, Array], tuple[Graph, Array]] | None = field(default=None, repr=False)
    # (move) -> the move that takes it back. Only a kind that removes links needs it, to look for splits.
    inverse: Callable[[Move], Move] | None = field(default=None, repr=False)

    def __reduce__(self) -> tuple[Callable[[str], "MoveKind"], tuple[str]]:
        """A copy of an environment, as a worker process gets, has the very same kind."""
        return MOVES.__getitem__, (self.name,)

    @functools.cached_property
    def degree_changes(self) -> dict[int, int]:
        """By place in the move, for the nodes whose degree it changes. Those that lose a link come first."""
        changes = Counter(itertools.chain(*self.adds))
        changes.subtract(itertools.chain(*self.removes))
        return {place: change for place, change in sorted(changes.items(), key=lambda item: item[1]) if change}

    @property
    def width(self) -> int:
        return len(set(itertools.chain(*self.removes, *self.adds)))

    @property
    def new_arcs(self) -> int:
        """The arc slots that one move uses up."""
        return sum(self.degree_changes.values())

    @property
    def rewrites(self) -> tuple[str, ...]:
        """The fields of a graph that a move changes. Where degrees stay, so does each arc's sender."""
        return ("nodes", "edges", "senders", "receivers", "n_edge") if self.degree_changes else ("edges", "receivers")

    def links(self, graph: Graph, moves: Int[Any, "*C W"], pairs: Pairs) -> tuple[Int[Any, "*C links"], ...]:
        """The starts and the ends of those that it `adds`, or `removes`."""
        nodes = self.nodes_of(graph, moves)
        return tuple(nodes[..., places] for places in np.array(pairs, np.int32).reshape(-1, 2).T)

    def edit(self, nodes: Sequence[Hashable]) -> Edit:
        remove, add = (tuple((nodes[u], nodes[v]) for u, v in pairs) for pairs in (self.removes, self.adds))
        return Edit(remove, add, self.name)

    def nodes_in(self, edit: Edit) -> list[Hashable] | None:
        """The opposite of `edit`. None where the links, as they are written, are no move of this kind."""
        if (len(edit.remove), len(edit.add)) != (len(self.removes), len(self.adds)):
            return None
        places, ends = (list(itertools.chain(*x)) for x in (self.removes + self.adds, (*edit.remove, *edit.add)))
        nodes = dict(zip(places, ends, strict=True))
        return [nodes[place] for place in range(self.width)] if [*map(nodes.get, places)] == ends else None
