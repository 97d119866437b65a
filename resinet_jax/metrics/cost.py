"""About how long a JAX function takes on one CPU core, from its operations.

Nothing is run or timed, so an effort means the same search on every machine, and hopeless work is known at once.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.extend.core import Jaxpr, JaxprEqn

from resinet_jax.graph import Graph, bucket
from resinet_jax.metrics.ties import Ties

# In microseconds.
_CALL, _OPERATION, _ELEMENT, _INDEXED_ELEMENT, _MULTIPLY_ADD = 4, 3e-4, 2e-4, 2e-3, 4e-5
_FACTORING = {"eigh": 1 / 8e3, "svd": 1 / 4e3, "eig": 1 / 1e3, "qr": 1 / 2e4, "lu": 1 / 5e4, "cholesky": 1 / 1e5}
_SCALAR_STEP = 0.5  # A loop with a quicker step than this works on single numbers.
_FREE = ("reshape", "squeeze", "broadcast_in_dim", "convert_element_type", "slice", "iota")  # They fuse with others.


class _Turns(NamedTuple):
    """Guesses at how often a loop with no fixed count turns: over the nodes, a node's links, or the hops across."""

    scalar: float
    dense: float


@functools.lru_cache(64)
def traced_microseconds(function: Callable[..., Any], takes_ties: bool, nodes: int, arcs: int) -> float:
    """Of a measure, or an attack, on a graph of this size."""
    per_node, per_arc, count = (jax.ShapeDtypeStruct((n,), np.int32) for n in (bucket(nodes + 1), bucket(arcs), 2))
    graph = Graph(per_node, per_arc, per_arc, per_arc, per_node, count, count)
    ties = Ties._make((per_node, jax.ShapeDtypeStruct(per_arc.shape, np.uint32), per_arc))
    program = jax.make_jaxpr(function)(graph, *[ties] * takes_ties).jaxpr
    return _CALL + _of_program(program, nodes, _Turns(nodes, nodes / 2 if takes_ties else math.log2(nodes + 2)))


def _of_program(program: Jaxpr, nodes: int, turns: _Turns) -> float:
    return sum(_of_operation(operation, nodes, turns) for operation in program.eqns)


def _of_operation(operation: JaxprEqn, nodes: int, turns: _Turns) -> float:
    name, parameters = operation.primitive.name, operation.params
    inner = (getattr(value, "jaxpr", value) for value in jax.tree.leaves(dict(parameters)))
    if programs := [program for program in inner if isinstance(program, Jaxpr)]:
        within = _Turns(3, math.log2(nodes + 2)) if name == "while" else turns
        costs = [_of_program(program, nodes, within) for program in programs]
        if name == "while":
            return sum(costs) * (turns.dense if sum(costs) > _SCALAR_STEP else turns.scalar)
        return max(costs) * parameters.get("length", 1)
    if name in _FREE:
        return 0
    given, made = (
        [getattr(value.aval, "shape", ()) for value in values] for values in (operation.invars, operation.outvars)
    )
    size = max(map(math.prod, given + made), default=1)
    if name in _FACTORING:
        return size * (1 / 8 + _FACTORING[name] * min(given[0][-2:]))
    if name == "dot_general":
        return _MULTIPLY_ADD * math.prod([*made[0], *(given[0][i] for i in parameters["dimension_numbers"][0][0])])
    if name == "sort":
        return 2 * _INDEXED_ELEMENT * size * math.log2(size + 1)
    if name in ("gather", "dynamic_slice"):
        return _INDEXED_ELEMENT * math.prod(given[1]) + _ELEMENT * math.prod(made[0])
    if name.startswith(("scatter", "dynamic_update_slice")):  # In place.
        return _INDEXED_ELEMENT * max(map(math.prod, given[1:]))
    return _OPERATION + _ELEMENT * size
