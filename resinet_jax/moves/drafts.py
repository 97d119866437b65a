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
from resinet_jax.metrics.connectivity import count_components
from resinet_jax.moves.kind import Move, MoveKind
from resinet_jax.moves.nearness import is_still_whole
from resinet_jax.runtime.compiling import quick_jit

Moves = Int[np.ndarray, "length W"]  # On the host.

STATES_AT_ONCE = 256  # That an accelerator looks at for splits.
FEW_MOVES = 32  # So many are as quickly played one by one.


class Draft(NamedTuple):
    moves: Int[Array, "budget W"]
    length: Int[Array, ""]
    graph: Graph


def draft_of(moves: Moves, graph: Graph, budget: int) -> Draft:
    """In host arrays, so that nothing compiles. `graph` is the one that the moves lead to."""
    padded = np.pad(moves, ((0, budget - len(moves)), (0, 0))).astype(np.int32)
    return Draft._make((padded, np.int32(len(moves)), graph))


def empty_draft(kind: MoveKind, graph: Graph, budget: int) -> Draft:
    return draft_of(np.zeros((0, kind.width), np.int32), graph, budget)


def extend(kind: MoveKind, draft: Draft, move: Move, enabled: Bool[Array, ""]) -> Draft:
    """Add a legal move, where `enabled`."""
    place = jnp.where(enabled, draft.length, len(draft.moves))
    moves = jnp.asarray(draft.moves).at[place].set(move, mode="drop")
    return Draft(moves, draft.length + enabled, kind.apply(draft.graph, move, enabled))


def replay(
    kind: MoveKind,
    base: Graph,
    moves: Int[Array, "budget W"],
    length: Int[Array, ""],
    without: Array | int = -1,
    most_components: Int[Array, ""] | None = None,
) -> Draft:
    """Play the moves but the one at `without`. Any that is then illegal, or leaves too many components, goes too."""
    if kind.apply_all is not None and len(moves) > FEW_MOVES:
        place = indices(len(moves))
        graph, legal = kind.apply_all(base, moves, (place < length) & (place != without))
        kept = jnp.zeros_like(moves).at[jnp.where(legal, jnp.cumsum(legal) - 1, len(moves))].set(moves, mode="drop")
        return Draft(kept, legal.sum(dtype=jnp.int32), graph)

    def play(i: Array, draft: Draft) -> Draft:
        played = extend(kind, draft, moves[i], legal := (i != without) & kind.is_legal(draft.graph, moves[i]))
        if most_components is None or kind.inverse is None:
            return played
        splits = legal & ~_splits_nothing(kind, played.graph, moves[i], most_components)
        return Draft(played.moves, played.length - splits, kind.apply(played.graph, kind.inverse(moves[i]), splits))

    return repeat(length, len(moves), play, empty_draft(kind, base, len(moves)))


def _splits_nothing(kind: MoveKind, after: Graph, move: Move, most_components: Array) -> Bool[Array, ""]:
    """Whether a move that removes links, and began with at most so many components, has left no more."""
    # A swap's new links join these two to the ends of the other link that went.
    return is_still_whole(after, kind.nodes_of(after, move)[:2], most_components)


def stays_whole(kind: MoveKind, draft: Draft, since: Array, most_components: Array) -> Bool[Array, ""]:
    """Whether no state after the first `since` moves has more than `most_components`, where that one has no more."""
    return _split_check(kind)(draft, since, most_components) if kind.removes_links else jnp.array(True)


class _Rewind(NamedTuple):
    length: Int[Array, ""]
    graph: Graph
    whole: Bool[Array, ""]


@functools.cache
def _split_check(kind: MoveKind) -> Callable[..., Bool[Array, ""]]:
    def undone(graph: Graph, move: Move, enabled: Array | bool = True) -> Graph:
        assert kind.inverse is not None
        return kind.apply(graph, kind.inverse(move), enabled)

    def scalar(draft: Draft, since: Array, most_components: Array) -> Array:
        def step_back(at: _Rewind) -> _Rewind:
            whole = _splits_nothing(kind, at.graph, move := draft.moves[at.length - 1], most_components)
            return _Rewind(at.length - 1, undone(at.graph, move), whole)

        start = _Rewind(draft.length, draft.graph, jnp.array(True))
        return lax.while_loop(lambda at: at.whole & (at.length > since), step_back, start).whole

    def wide(draft: Draft, since: Array, most_components: Array) -> Array:
        def step_back(graph: Graph, i: Array) -> tuple[Graph, dict[str, Array]]:
            return undone(graph, draft.moves[i], i < draft.length), {x: getattr(graph, x) for x in kind.rewrites}

        def batch_back(graph: Graph, places: Int[Array, " K"]) -> tuple[Graph, Array]:
            graph, states = lax.scan(step_back, graph, places, reverse=True)
            components = jax.vmap(lambda state: count_components(draft.graph._replace(**state)))(states)
            return graph, ((components <= most_components) | (places < since) | (places >= draft.length)).all()

        size = min(len(draft.moves), STATES_AT_ONCE)
        batches = indices(-(-len(draft.moves) // size) * size).reshape(-1, size)
        return lax.scan(batch_back, draft.graph, batches, reverse=True)[1].all()

    return by_platform(scalar=scalar, wide=wide)


@functools.partial(quick_jit, static_argnums=(0,))
def _replay_and_check(kind: MoveKind, base: Graph, moves: Array, numbers: Int[Array, " 3"]) -> tuple[Draft, Array]:
    length, unchecked, most_components = numbers
    draft = replay(kind, base, moves, length)
    return draft, stays_whole(kind, draft, unchecked, most_components)


def play_from_host(
    kind: MoveKind, base: Graph, moves: Moves, most_components: int | None, budget: int = 0
) -> tuple[Moves, Graph, bool]:
    """The moves that are legal in turn, their graph, and whether no state on the way has more than these components.

    All lists within one `budget` share a compiled program.
    """
    padded = draft_of(moves, base, bucket(max(len(moves), budget, FEW_MOVES))).moves
    numbers = np.array([len(moves), len(moves) if most_components is None else 0, most_components or 0], np.int32)
    draft, whole = _replay_and_check(kind, base, padded, numbers)
    return np.asarray(draft.moves)[: int(draft.length)], draft.graph, bool(whole)
