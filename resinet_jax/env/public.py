"""`rj.Env`: the functional environment, and the way to its Gymnasium face."""

from typing import TYPE_CHECKING

from resinet_jax.env.functional import FunctionalEnv
from resinet_jax.errors import InputError

if TYPE_CHECKING:
    import gymnasium


class Env(FunctionalEnv):
    """Changing a network, move by move. The defaults are the paper's protocol.

    The methods are pure, and all but `network` and `nodes_of` work under `jit` and `vmap`. Arc `i` runs from node
    `state.graph.senders[i]` to `state.graph.receivers[i]`, and node `j` has the id `env.nodes[j]`.

    Args:
        graph: A networkx graph; or a list of them, of which each reset draws one. All are padded to the largest.
        moves: "swap", whose two actions are arcs, or "add", whose two actions are nodes.
        budget: The steps of an episode.
        alpha: The weight of `utility` in the objective, from 0 to 1. The rest is that of `resilience`.
        resilience: "connectivity", which is R; "supply"; or anything that `utility` takes.
        utility: The name of a measure, or a JAX function of one padded graph.
        attack: "degree", "betweenness", or a JAX function from a graph and a tie order to each node's rank.
        ties: Which of equals the attack takes: the "first" in natural order, or one at "random".
        allow_split: Whether a swap may split the network.
        protect: Links that must stay, as pairs of ids. For one graph only.
        max_length: The longest new link: in km for latitude and longitude, else in the coordinates' own unit.
        max_hops: How far apart the ends of a new link may be in the original network.
    """

    def to_gymnasium(self) -> "gymnasium.Env":
        """This environment behind Gymnasium's interface, where a move is two actions, each with its mask."""
        try:
            from resinet_jax.env.for_gymnasium import GymnasiumEnv
        except ModuleNotFoundError as error:
            raise InputError(
                f'to_gymnasium needs {error.name}. Run `pip install ".[gymnasium]"` in your clone of resinet-jax.'
            ) from None
        return GymnasiumEnv(self)
