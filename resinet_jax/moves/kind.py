"""What every kind of move says of itself.

A move is drawn as two choices, a first and then a second, among X arcs or nodes. Its new links join each end of the
first choice to the same end of the second. It is written as W numbers: those of the first choice, then the second's.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from jax import Array
from jaxtyping import Bool, Int

from resinet_jax.graph import Graph

Move = Int[Array, " W"]


@dataclass(frozen=True, kw_only=True, eq=False)
class MoveKind:
    name: str  # For --moves.
    noun: str
    width: int  # W.
    chooses: str  # "arcs" or "nodes". A chosen arc is removed.
    new_arcs: int  # The arc slots that one move uses up. With none, every node keeps its degree.
    rewrites: tuple[str, ...] = field(repr=False)  # The fields of a graph that a move changes.

    # (graph) -> for each end of a choice, [X]: its node.
    ends: Callable[[Graph], tuple[Int[Array, " X"], ...]] = field(repr=False)
    # (graph) -> [X]: the same choice, with its ends the other way round.
    reverse: Callable[[Graph], Int[Array, " X"]] = field(repr=False)
    # (graph) -> [X]: the choices that have a partner under the rule.
    first_mask: Callable[[Graph], Bool[Array, " X"]] = field(repr=False)
    # (graph, first [C]) -> [X, C]: their partners.
    second_mask: Callable[[Graph, Int[Array, " C"]], Bool[Array, "X C"]] = field(repr=False)
    # (graph, first [*C], second [*C]) -> [*C, W]
    move_of: Callable[[Graph, Array, Array], Int[Array, "*C W"]] = field(repr=False)
    # (graph, moves [*C, W]) -> [*C, W]: their nodes, in any state of the graph. It takes host arrays too.
    nodes_of: Callable[[Graph, Any], Int[Any, "*C W"]] = field(repr=False)
    # (graph, move) -> whether the rule allows it. A move of zeros is never legal, and stands for none.
    is_legal: Callable[[Graph, Move], Bool[Array, ""]] = field(repr=False)
    # (graph, legal move, enabled) -> the graph after it, or the same graph where not enabled.
    apply: Callable[[Graph, Move, Any], Graph] = field(repr=False)
    # (graph, moves [B, W], wanted [B]) -> the graph after those that are legal in turn, and which they are.
    # Only a kind whose `apply` passes over the whole graph needs it, for long plans.
    apply_all: Callable[[Graph, Array, Array], tuple[Graph, Array]] | None = field(default=None, repr=False)
    # (move) -> the move that takes it back. Only a kind that removes links needs it, to look for splits.
    inverse: Callable[[Move], Move] | None = field(default=None, repr=False)

    def __reduce__(self) -> tuple[Callable[[str], "MoveKind"], tuple[str]]:
        """A copy of an environment, as a worker process gets, has the very same kind."""
        return _named, (self.name,)

    @property
    def removes_links(self) -> bool:
        return self.chooses == "arcs"

    def new_links(self, graph: Graph, moves: Int[Any, "*C W"]) -> tuple[Int[Any, "*C links"], Int[Any, "*C links"]]:
        """Their starts, and their ends."""
        nodes = self.nodes_of(graph, moves)
        return nodes[..., : self.width // 2], nodes[..., self.width // 2 :]

    def removed_arcs(self, moves: Int[Any, "*C W"]) -> Int[Any, "*C links"]:
        """One arc of each link that goes."""
        return self.choices_of(moves)[..., : 2 * self.removes_links]

    def choices_of(self, moves: Int[Any, "*C W"]) -> Int[Any, "*C 2"]:
        """The first and the second."""
        return moves[..., :: self.width // 2]


def _named(name: str) -> MoveKind:
    return sys.modules[__package__].KINDS[name]
