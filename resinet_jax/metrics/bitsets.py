"""Sets of small numbers as bits, 32 to a word, for scalar loops. All numbers are unsigned."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import UInt32

from resinet_jax.loops import get, indices, put

Bits = UInt32[Array, " W"]
State = TypeVar("State")


class _Word(NamedTuple):
    bits: UInt32[Array, ""]  # Those that are still to be looked at.
    carried: Any


def below(limit: Array | int, highest: int) -> Bits:
    """The numbers under `limit`, in a set with room for 0..highest."""
    members = jnp.clip(jnp.int32(limit) - 32 * indices(highest // 32 + 1), 0, 32)
    return ~(jnp.uint32(2**32 - 1) << members.astype(jnp.uint32))


def mark(bits: Bits, number: Array, member: Array | bool = True) -> Bits:
    word, bit = get(bits, number >> 5), jnp.uint32(1) << (number & 31)
    return put(bits, number >> 5, jnp.where(member, word | bit, word & ~bit))


def first_from(bits: Bits, number: Array) -> Array:
    """The lowest member that is not under `number`. There must be one."""

    def skip(at: _Word) -> _Word:
        return _Word(get(bits, (at.carried >> 5) + 1), (at.carried | 31) + 1)

    word, number = lax.while_loop(lambda at: at.bits == 0, skip, _Word(get(bits, number >> 5) >> (number & 31), number))
    return number + lax.population_count(~word & (word - 1))


def downwards(bits: Bits, step: Callable[[Array, State], State], start: State) -> State:
    """`fori_loop` over the members, from the highest to the lowest."""

    # The loop counts up: JAX 0.12's compiler takes an unsigned count down from a constant for a single step.
    def next_word(done: Array, state: State) -> State:
        index = (len(bits) - 1 - done).astype(jnp.uint32)

        def next_bit(at: _Word) -> _Word:
            bit = 31 - lax.clz(at.bits)
            return _Word(at.bits ^ (jnp.uint32(1) << bit), step(32 * index + bit, at.carried))

        return lax.while_loop(lambda at: at.bits > 0, next_bit, _Word(get(bits, index), state)).carried

    return lax.fori_loop(0, len(bits), next_word, start)
