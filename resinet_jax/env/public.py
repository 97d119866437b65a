"""`rj.Env`: the trainer's environment, with checked arguments and the user's node ids."""

import dataclasses
import functools
import hashlib
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import chex
import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Bool, Float, Int, PRNGKeyArray

from resinet_jax.declaring import takes
from resinet_jax.env import episodes
from resinet_jax.env.episodes import State
from resinet_jax.errors import InputError, expecting
from resinet_jax.evaluation.replay import Gains, gains_of
from resinet_jax.graph import Slots, arc_count, bucket
from resinet_jax.loops import by_platform
from resinet_jax.measures.listed_cases import with_cases
from resinet_jax.model.features import Observation, observe
from resinet_jax.model.playing import take_turn
from resinet_jax.model.policy_file import SHIPPED_FILES, TrainedPolicy, check_moves, load_policy
from resinet_jax.networks.attributes import by_owner
from resinet_jax.networks.constraints import constraints_for_each
from resinet_jax.networks.edits import Edit
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.simple import simple_graph
from resinet_jax.options import EnvOptions, LinkLimits
from resinet_jax.problem import Problem, build_problem, stacked
from resinet_jax.registry import MOVES
from resinet_jax.runtime.keys import quick_key
from resinet_jax.runtime.startup import usual_promotion
from resinet_jax.scoring.batched import checked_key
from resinet_jax.scoring.objective import Objective, objective_of
from resinet_jax.settings import ModelSettings

if TYPE_CHECKING:
    import gymnasium

Action = tuple[Int[Array, ""], Int[Array, ""], Bool[Array, ""]]

_LAST_INT32 = 2**31 - 1


@jax.tree_util.register_static
@dataclass(frozen=True)
class _Origin:
    """Equal for equal environments. It is part of a state's structure, and so is known under `jit` too."""

    objective: Objective
    digest: str  # Of the graphs, their ids, the limits and the other options.


@takes(EnvOptions)
class Env:
    """Changing a network, move by move. The defaults are the paper's protocol.

    The methods are pure, and all but `network` and `nodes_of` work under `jit` and `vmap`. Arc `i` runs from node
    `state.graph.senders[i]` to `state.graph.receivers[i]`, and node `j` has the id `env.nodes[j]`.

    Args:
        graph: A networkx graph; or a list of them, of which each reset draws one. All are padded to the largest.
    """

    def __init__(self, graph: nx.Graph | Iterable[nx.Graph], **options: Any) -> None:
        asked = EnvOptions(**options)
        asked.check_utility()
        objective, kind, budget = objective_of(asked), MOVES[asked.moves], asked.budget
        several = isinstance(graph, Iterable) and not isinstance(graph, nx.Graph | str)
        if not (networks := [simple_graph(each) for each in (graph if several else [graph])]):
            raise InputError("Env got no graphs. Pass at least one.")
        self._prepared = list(map(Prepared, with_cases(networks, asked)))
        self._constraints = constraints = constraints_for_each(self._prepared, **asked.values(LinkLimits))
        arcs = max(2 * each.network.number_of_edges() for each in self._prepared) + kind.new_arcs * budget
        slots = Slots(bucket(max(len(each.nodes) for each in self._prepared) + 1), bucket(max(arcs, 128)))
        shared: dict[str, Any] = {"budget": budget, "ties": asked.ties, "kind": kind, "slots": slots}
        pairs = zip(self._prepared, constraints, strict=True)
        self.problems = stacked([build_problem(prepared, objective, own, **shared) for prepared, own in pairs])
        hops = self.problems.limits.hops and self.problems.limits.hops.most
        words = repr([kind.name, budget, asked.ties, asked.allow_split, hops, *(each.nodes for each in self._prepared)])
        content = b"".join([words.encode(), *(array.tobytes() for array in jax.tree.leaves(self.problems))])
        self._origin = _Origin(objective, hashlib.sha256(content).hexdigest())

    @property
    def budget(self) -> int:
        return self.problems.budget

    @property
    def moves(self) -> str:
        return self.problems.kind.name

    @property
    def nodes(self) -> list[Hashable]:
        """The id of each node."""
        if len(self._prepared) > 1:
            raise InputError("This Env holds several graphs, each with its own nodes. Use env.nodes_of(state).")
        return list(self._prepared[0].nodes)

    def nodes_of(self, state: State) -> list[Hashable]:
        """The id of each node of the `state`'s graph."""
        return list(self._prepared_of(state, "nodes_of").nodes)

    def reset(self, key: PRNGKeyArray, graph: ArrayLike | None = None) -> State:
        """A network as it was given. Under `random` ties, `key` draws the episode's tie orders.

        Args:
            key: A random key.
            graph: Which of several, by its place in their list. By default `key` draws one.
        """
        index = None if graph is None else _choice("graph", graph)
        if not isinstance(index, jax.core.Tracer | None) and not 0 <= index < len(self._prepared):
            raise InputError(f"graph is {graph}. Give a number from 0 to {len(self._prepared) - 1}.")
        with usual_promotion():
            return _reset(self.problems, checked_key(key), index)._replace(origin=self._origin)

    def first_mask(self, state: State) -> Bool[Array, " X"]:
        """The first choices of the `state` that have a partner: arcs A→C, or for an addition nodes."""
        return self.checked(state).first_mask

    def second_mask(self, state: State, first: ArrayLike) -> Bool[Array, " Y"]:
        """The partners of `first` in the `state`: nodes, or for a swap arcs B→D. A number out of range has none."""
        arguments = self.checked(state), _choice("first", first)
        with usual_promotion():
            return _second_mask(self.problems, *arguments)

    def step(
        self, state: State, first: ArrayLike, second: ArrayLike, stop: ArrayLike = False
    ) -> tuple[State, Float[Array, ""]]:
        """The next state, and as the reward the change in the objective.

        An illegal action uses up a step, leaves the network as it is, and earns 0. So does a move that would split
        the network, unless `allow_split`. Once `state.done`, nothing changes any more.

        Args:
            state: From `reset` or `step`.
            first: The arc A→C of a swap or a shift, or one node of an addition.
            second: A swap's arc B→D, which replaces AC and BD with AB and CD; or the other end of the new link.
            stop: Whether to end the episode instead.
        """
        stopping = _scalar("stop", stop, "biu").astype(bool)
        arguments = self.checked(state), _choice("first", first), _choice("second", second), stopping
        with usual_promotion():
            after, reward = _step(self.problems, *arguments)
        return after._replace(origin=self._origin), reward

    def observe(self, state: State, policy: TrainedPolicy | None = None) -> Observation:
        """The features that a `policy` sees of the `state`; by default the shipped one's, and the attributes.

        They follow the objective's attack, under the episode's first tie order.
        """
        settings = (policy or _shipped(self.moves)).settings
        if policy is None:
            of_nodes, of_links = by_owner(self._prepared[0].network, self._origin.objective.all_attributes)
            settings = dataclasses.replace(settings, node_inputs=of_nodes, link_inputs=of_links)
        with usual_promotion():
            return _observe(settings, self.problems, self.checked(state))

    def action_of(self, policy: TrainedPolicy, state: State, key: PRNGKeyArray) -> Action:
        """What a `policy` does in a `state`, drawn by `key`. It is the same as `policy.act(env, state, key)`."""
        check_moves(policy, self.moves)
        with usual_promotion():
            return _act(policy, self.problems, self.checked(state), checked_key(key))

    def to_gymnasium(self) -> "gymnasium.Env":
        """This environment behind Gymnasium's interface, where a move is two actions, each with its mask."""
        try:
            from resinet_jax.env.for_gymnasium import GymnasiumEnv
        except ModuleNotFoundError as error:
            raise InputError(
                f'to_gymnasium needs {error.name}. Run `pip install ".[gymnasium]"` in your clone of resinet-jax.'
            ) from None
        return GymnasiumEnv(self)

    def network(self, state: State) -> nx.Graph:
        """The `state`'s network, with the input's ids and attributes."""
        prepared = self._prepared_of(state, "network")
        nodes, network, graph = prepared.nodes, prepared.network.copy(), jax.device_get(state.graph)
        arcs = np.stack([graph.senders, graph.receivers], 1)[: arc_count(graph)]
        now = nx.Graph((nodes[u], nodes[v]) for u, v in arcs)
        network.remove_edges_from([link for link in network.edges if not now.has_edge(*link)])
        network.add_edges_from(now.edges)
        return network

    def judged(self, graph: int, moves: Int[np.ndarray, "length W"]) -> tuple[list[Edit], Gains]:
        """`moves` as in `state.plan`, on the `graph` of that number: by the user's ids, and what they gain."""
        prepared, problem = self._prepared[graph], self.problems.row(graph)
        edits = problem.edits(prepared, moves)
        return edits, gains_of(prepared, edits, problem.scorer, self._constraints[graph], problem.slots)

    def checked(self, state: State) -> State:
        """One `state` of this environment, without its mark, so that environments share compiled programs."""
        if not isinstance(state, State):
            raise InputError(f"Expected a state, got {type(state).__name__}. Pass the one from env.reset or env.step.")
        if state.origin != self._origin:
            raise InputError("This is not a state of this environment. Pass it to the Env whose reset made it.")
        with expecting("one state of this environment", "For many states, use jax.vmap."):
            chex.assert_rank(state.graph.senders, 1)
        return state._replace(origin=None)

    def _prepared_of(self, state: State, method: str) -> Prepared:
        if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(self.checked(state))):
            raise InputError(f"env.{method} needs a state's values. Call it after jit or vmap, not inside.")
        return self._prepared[int(state.graph_index)]


@functools.cache
def _shipped(moves: str) -> TrainedPolicy:
    return load_policy(moves=moves if moves in SHIPPED_FILES else None)


def _scalar(name: str, value: Any, kinds: str) -> Any:
    """`kinds` are NumPy's letters for the types that will do."""
    array = value if isinstance(value, Array) else np.asarray(value)
    with expecting(f"one value for {name}", "For many, use jax.vmap."):
        chex.assert_rank(array, 0)
    if getattr(array.dtype, "kind", "key") not in kinds:
        wanted = "True or False" if "b" in kinds else "the number of an arc or a node, which is an integer"
        raise InputError(f"{name} has the type {array.dtype}. Give {wanted}.")
    return array


def _choice(name: str, value: Any) -> Int[Array, ""]:
    """In 32 bits, without a number beyond them wrapping round to an arc."""
    array = _scalar(name, min(max(value, -1), _LAST_INT32) if type(value) is int else value, "iu")
    if array.dtype.itemsize > 4:
        array = array.clip(-1 if array.dtype.kind == "i" else 0, _LAST_INT32)
    return array.astype(np.int32)


@jax.jit
def _reset(problems: Problem, key: PRNGKeyArray, index: Int[Array, ""] | None) -> State:
    if index is None:
        index = jax.random.randint(jax.random.fold_in(key, 2**31 - 1), (), 0, len(problems.graph.nodes), jnp.int32)
    return episodes.reset(problems.row(index), key, graph_index=index)


@jax.jit
def _second_mask(problems: Problem, state: State, first: Int[Array, ""]) -> Bool[Array, " Y"]:
    return episodes.second_mask(problems.row(state.graph_index), state, first)


@jax.jit
def _step(
    problems: Problem, state: State, first: Int[Array, ""], second: Int[Array, ""], stop: Bool[Array, ""]
) -> tuple[State, Float[Array, ""]]:
    return episodes.step(problems.row(state.graph_index), state, first, second, stop)


@functools.partial(jax.jit, static_argnums=0)
def _observe(settings: ModelSettings, problems: Problem, state: State) -> Observation:
    ties, scorer = jax.tree.map(lambda x: x[0], state.orders), problems.row(state.graph_index).scorer
    return observe(settings, state.graph, scorer.ranks(state.graph, ties), scorer.attributes)


def _action(policy: TrainedPolicy, problems: Problem, state: State, key: PRNGKeyArray) -> Action:
    problem, key = problems.row(state.graph_index), quick_key(jax.random.bits(key, dtype=jnp.uint32))
    turn = take_turn(policy, problem, state.graph, key, state.components)
    first, second = problem.kind.choices_of(state.graph, turn.move)
    return first, second, ~turn.played | state.done


_act = by_platform(cpu=_action, gpu=_action)  # Under `vmap` a CPU takes one state at a time, which fits its cache.
