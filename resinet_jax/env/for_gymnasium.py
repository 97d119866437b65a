"""`rj.Env` behind Gymnasium's interface."""

import functools
from typing import TYPE_CHECKING, Any

import gymnasium
import jax
import networkx as nx
import numpy as np
from gymnasium import spaces
from gymnasium.envs.registration import EnvSpec

from resinet_jax.env.episodes import State
from resinet_jax.errors import InputError
from resinet_jax.graph import arc_count
from resinet_jax.runtime.startup import check_not_forked

if TYPE_CHECKING:
    from resinet_jax.env.public import Env


class GymnasiumEnv(gymnasium.Env):
    """A move is two actions, its first arc or node and then its second, so that each has an exact mask.

    The last action, `stop`, ends the episode. One that the mask forbids uses up a move of the budget, and earns 0.
    Nothing is computed until the first reset, so that a vector environment can still fork after making one.
    """

    def __init__(self, env: "Env") -> None:
        self._env, kind, graphs = env, env.problems.kind, env.problems.graph
        nodes, own_arcs = int(graphs.n_node[:, 0].max()), graphs.n_edge[:, 0]
        self._arcs = int(own_arcs.max()) + kind.new_arcs * env.budget
        self.stop = max({"arcs": self._arcs, "nodes": nodes}[choices.among] for choices in (kind.first, kind.second))
        self._first = self.stop  # The choice that waits for its partner; `stop` for none.
        self.spec = EnvSpec("Rewiring-v0", entry_point=functools.partial(GymnasiumEnv, env))
        self.action_space = spaces.Discrete(self.stop + 1)
        lowest = -int(own_arcs.min() < self._arcs)  # Arcs that a graph lacks are -1.
        self.observation_space = spaces.Dict(
            senders=spaces.Box(lowest, nodes - 1, (self._arcs,), np.int32),
            receivers=spaces.Box(lowest, nodes - 1, (self._arcs,), np.int32),
            first=spaces.Discrete(self.stop + 1),
            swaps_left=spaces.Discrete(env.budget + 1),
        )

    @functools.cached_property
    def _state(self) -> State:
        return self._begun(0)

    def _begun(self, seed: int) -> State:
        check_not_forked()
        return self._env.reset(jax.random.key(seed))

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple[dict[str, Any], dict[str, Any]]:
        super().reset(seed=seed)
        self._state, self._first = self._begun(int(self.np_random.integers(2**31))), self.stop
        return self._observation(), self._info()

    def step(self, action: Any) -> tuple[dict[str, Any], float, bool, bool, dict[str, Any]]:
        if np.ndim(action) or not (isinstance(action, int) or np.asarray(action).dtype.kind in "iu"):
            raise InputError(f"The action is {action!r}. Give one integer: an arc or a node, or {self.stop} to stop.")
        choice, reward = int(action), 0.0
        if self._first == self.stop and 0 <= choice < self.stop and self.action_masks()[choice]:
            self._first = choice
        else:
            self._state, earned = self._env.step(self._state, self._first, choice, choice == self.stop)
            self._first, reward = self.stop, float(earned)
        return self._observation(), reward, bool(self._state.done), False, self._info()

    def action_masks(self) -> np.ndarray:
        """Which actions are legal now. This is the method that sb3-contrib's MaskablePPO looks for."""
        env, state = self._env, self._state
        choices = env.first_mask(state) if self._first == self.stop else env.second_mask(state, self._first)
        legal = np.pad(choices, (0, self.stop))[: self.stop]  # The two choices may be drawn from different numbers.
        return np.append(legal & (not state.done), True)

    def network(self) -> nx.Graph:
        """The network as it stands, as `Env.network` gives it."""
        return self._env.network(self._state)

    def _observation(self) -> dict[str, Any]:
        graph = jax.device_get(self._state.graph)
        real = np.arange(self._arcs) < arc_count(graph)
        return {
            "senders": np.where(real, graph.senders[: self._arcs], -1),
            "receivers": np.where(real, graph.receivers[: self._arcs], -1),
            "first": np.int64(self._first),
            "swaps_left": np.int64(self._env.budget - int(self._state.steps)),
        }

    def _info(self) -> dict[str, Any]:
        """The mask has the type that `action_space.sample(mask)` takes."""
        return {"action_mask": self.action_masks().astype(np.int8), "objective": float(self._state.value)}
