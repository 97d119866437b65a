"""The one estimate of time: about how long scoring takes on one CPU core, from sizes and operations.

Nothing is run or timed, so an effort means the same search on every machine, and hopeless work is known at once.
"""

import math
from typing import NamedTuple

import jax
import numpy as np
from jax.extend.core import Jaxpr, JaxprEqn

from resinet_jax.errors import InputError
from resinet_jax.graph import Graph
from resinet_jax.metrics.ties import first_ties
from resinet_jax.scoring.scorer import Scorer

# In microseconds.
_CALL, _OPERATION, _ELEMENT, _INDEXED_ELEMENT, _MULTIPLY_ADD = 4, 3e-4, 2e-4, 2e-3, 4e-5
_FACTORING = {"eigh": 1 / 8e3, "svd": 1 / 4e3, "eig": 1 / 1e3, "qr": 1 / 2e4, "lu": 1 / 5e4, "cholesky": 1 / 1e5}
_SCALAR_STEP = 0.5  # A loop with a quicker step than this works on single numbers.
_FREE = ("reshape", "squeeze", "broadcast_in_dim", "convert_element_type", "slice", "iota")  # They fuse with others.


class _Turns(NamedTuple):
    """Guesses at how often a loop with no fixed count turns: over the nodes, a node's links, or the hops across."""

    cpu: float
    dense: float


class Cost(NamedTuple):
    """In microseconds, for any state of one network."""

    attack: float  # Of one attack and its curve.
    deterministic: float  # Of the term that no attack changes.
    nodes: int

    def of(self, attacks: float) -> float:
        """Of scoring one state under so many."""
        return self.deterministic + attacks * self.attack

    def attacks_within(self, microseconds: float, fewest: int, most: int) -> int:
        return int(np.clip(microseconds / self.attack, fewest, most))

    def warning(self, evaluations: float) -> str | None:
        """Say before starting where a measure makes the work slow, and refuse where it makes it hopeless."""
        if (minutes := self.of(1) / 6e7) > 5:
            raise InputError(
                f"One evaluation of this objective would take about {minutes:,.0f} minutes on {self.nodes:,} nodes. "
                "Use the degree attack with R or global efficiency, or a smaller network."
            )
        if (minutes := minutes * evaluations) > 2:
            return f"This is costly at {self.nodes:,} nodes: expect about {minutes:,.0f} minutes of one CPU core."
        return None


def cost_of(scorer: Scorer, graph: Graph) -> Cost:
    """A threat or measure that gives no estimate of its own is traced."""
    objective, nodes, arcs = scorer.objective, int(graph.n_node[0]), int(graph.n_edge[0])

    def part(role: str) -> float:
        own, data = objective.parts[role], scorer.data.get(role)
        if own.microseconds:
            return own.microseconds(nodes, arcs)
        ties, turns = jax.eval_shape(first_ties, graph), _Turns(nodes, math.log2(nodes + 2))
        if role == "attack":
            program, turns = jax.make_jaxpr(scorer.losses)(graph, ties), _Turns(nodes, nodes / 2)
        elif own.curve:
            program = jax.make_jaxpr(own.served)(graph, data, jax.eval_shape(scorer.losses, graph, ties))
        else:
            program = jax.make_jaxpr(own.intact)(graph, data)
        return _CALL + _of_program(program.jaxpr, nodes, turns)

    # The degree attack's estimate is that of a fused kernel, which gives the curve too.
    curve = part("resilience") if objective.measure.curve and not objective.is_fused else 0
    return Cost(part("attack") + curve, sum(map(part, objective.intact_weights)), nodes)


def _of_program(program: Jaxpr, nodes: int, turns: _Turns) -> float:
    return sum(_of_operation(operation, nodes, turns) for operation in program.eqns)


def _of_operation(operation: JaxprEqn, nodes: int, turns: _Turns) -> float:
    name, parameters = operation.primitive.name, operation.params
    inner = (getattr(value, "jaxpr", value) for value in jax.tree.leaves(dict(parameters)))
    if programs := [program for program in inner if isinstance(program, Jaxpr)]:
        within = _Turns(3, math.log2(nodes + 2)) if name == "while" else turns
        costs = [_of_program(program, nodes, within) for program in programs]
        if name == "while":
            return sum(costs) * (turns.dense if sum(costs) > _SCALAR_STEP else turns.cpu)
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
