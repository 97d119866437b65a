"""A plan in the making: a list of moves of fixed capacity, and the graph that they lead to."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Int

from resinet_jax.graph import Graph, bucket
from resinet_jax.loops import by_platform, indices, repeat
from resinet_jax.metrics.components import count_components
from resinet_jax.moves.kind import Move, MoveKind
from resinet_jax.moves.nearness import is_still_whole
from resinet_jax.runtime.compiling import quick_jit

Moves = Int[np.ndarray, "length W"]  # On the host.

STATES_AT_ONCE = 256  # That an accelerator looks at for splits.
FEW_MOVES = 32  # So many are as quickly played one by one.


class PartialPlan(NamedTuple):
    moves: Int[Array, "budget W"]
    length: Int[Array, ""]
    graph: Graph


def partial_plan(moves: Moves, graph: Graph, budget: int) -> PartialPlan:
    """In host arrays, so that nothing compiles. `graph` is the one that the moves lead to."""
    padded = np.pad(moves, ((0, budget - len(moves)), (0, 0))).astype(np.int32)
    return PartialPlan._make((padded, np.int32(len(moves)), graph))


def empty_plan(kind: MoveKind, graph: Graph, budget: int) -> PartialPlan:
    return partial_plan(np.zeros((0, kind.width), np.int32), graph, budget)


def extend(kind: MoveKind, partial: PartialPlan, move: Move, enabled: Bool[Array, ""]) -> PartialPlan:
    """Add a legal move, where `enabled`."""
    moves = jnp.where(enabled & (indices(len(partial.moves)) == partial.length)[:, None], move, partial.moves)
    return PartialPlan(moves, partial.length + enabled, kind.apply(partial.graph, move, enabled))


def replay(
    kind: MoveKind,
    base: Graph,
    moves: Int[Array, "budget W"],
    length: Int[Array, ""],
    without: Array | int = -1,
    most_components: Int[Array, ""] | None = None,
) -> PartialPlan:
    """Play the moves but the one at `without`. Any that is then illegal, or leaves too many components, goes too."""
    if kind.apply_all is not None and len(moves) > FEW_MOVES:
        place = indices(len(moves))
        graph, legal = kind.apply_all(base, moves, (place < length) & (place != without))
        kept = jnp.zeros_like(moves).at[jnp.where(legal, jnp.cumsum(legal) - 1, len(moves))].set(moves, mode="drop")
        return PartialPlan(kept, legal.sum(dtype=jnp.int32), graph)

    def play(i: Array, partial: PartialPlan) -> PartialPlan:
        played = extend(kind, partial, moves[i], legal := (i != without) & kind.is_legal(partial.graph, moves[i]))
        if most_components is None or kind.inverse is None:
            return played
        splits = legal & ~_splits_nothing(kind, played.graph, moves[i], most_components)
        return PartialPlan(
            played.moves, played.length - splits, kind.apply(played.graph, kind.inverse(moves[i]), splits)
        )

    return repeat(length, len(moves), play, empty_plan(kind, base, len(moves)))


def _splits_nothing(kind: MoveKind, after: Graph, move: Move, most_components: Array) -> Bool[Array, ""]:
    """Whether a move that removes links, and began with at most so many components, has left no more."""
    # The new links join the ends of the first link that went to all else that the move touched.
    return is_still_whole(after, kind.nodes_of(after, move)[np.array(kind.removes[0])], most_components)


def stays_whole(kind: MoveKind, partial: PartialPlan, since: Array, most_components: Array) -> Bool[Array, ""]:
    """Whether no state after the first `since` moves has more than `most_components`, where that one has no more."""
    return _split_check(kind)(partial, since, most_components) if kind.removes else jnp.array(True)


class _Rewind(NamedTuple):
    length: Int[Array, ""]
    graph: Graph
    whole: Bool[Array, ""]


@functools.cache
def _split_check(kind: MoveKind) -> Callable[..., Bool[Array, ""]]:
    def undone(graph: Graph, move: Move, enabled: Array | bool = True) -> Graph:
        assert kind.inverse is not None
        return kind.apply(graph, kind.inverse(move), enabled)

    def cpu(partial: PartialPlan, since: Array, most_components: Array) -> Array:
        def step_back(at: _Rewind) -> _Rewind:
            whole = _splits_nothing(kind, at.graph, move := partial.moves[at.length - 1], most_components)
            return _Rewind(at.length - 1, undone(at.graph, move), whole)

        start = _Rewind(partial.length, partial.graph, jnp.array(True))
        return lax.while_loop(lambda at: at.whole & (at.length > since), step_back, start).whole

    def gpu(partial: PartialPlan, since: Array, most_components: Array) -> Array:
        def step_back(graph: Graph, i: Array) -> tuple[Graph, dict[str, Array]]:
            return undone(graph, partial.moves[i], i < partial.length), {x: getattr(graph, x) for x in kind.rewrites}

        def batch_back(graph: Graph, places: Int[Array, " K"]) -> tuple[Graph, Array]:
            graph, states = lax.scan(step_back, graph, places, reverse=True)
            components = jax.vmap(lambda state: count_components(partial.graph._replace(**state)))(states)
            return graph, ((components <= most_components) | (places < since) | (places >= partial.length)).all()

        size = min(len(partial.moves), STATES_AT_ONCE)
        batches = indices(-(-len(partial.moves) // size) * size).reshape(-1, size)
        return lax.scan(batch_back, partial.graph, batches, reverse=True)[1].all()

    return by_platform(cpu=cpu, gpu=gpu)


@functools.partial(quick_jit, static_argnums=(0,))
def _replay_and_check(
    kind: MoveKind, base: Graph, moves: Array, numbers: Int[Array, " 3"]
) -> tuple[PartialPlan, Array]:
    length, unchecked, most_components = numbers
    partial = replay(kind, base, moves, length)
    return partial, stays_whole(kind, partial, unchecked, most_components)


def play_from_host(
    kind: MoveKind, base: Graph, moves: Moves, most_components: int | None, budget: int = 0
) -> tuple[Moves, Graph, bool]:
    """The moves that are legal in turn, their graph, and whether no state on the way has more than these components.

    All lists within one `budget` share a compiled program.
    """
    padded = partial_plan(moves, base, bucket(max(len(moves), budget, FEW_MOVES))).moves
    numbers = np.array([len(moves), len(moves) if most_components is None else 0, most_components or 0], np.int32)
    partial, whole = _replay_and_check(kind, base, padded, numbers)
    return np.asarray(partial.moves)[: int(partial.length)], partial.graph, bool(whole)
