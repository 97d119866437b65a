"""The autoregressive policy (stop, first arc, second arc) and the value network. C is a number of samples."""

from collections.abc import Callable
from typing import NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int, PRNGKeyArray

from resinet_jax.graph import rows
from resinet_jax.model.degnn import DEGNN
from resinet_jax.model.features import Observation
from resinet_jax.model.firegnn import Embedding, FireGNN
from resinet_jax.model.kgnn import KGNN
from resinet_jax.model.layers import MASKED, MLP
from resinet_jax.settings import ModelSettings

ENCODERS: dict[str, Callable[[ModelSettings], nn.Module]] = {"firegnn": FireGNN, "degnn": DEGNN, "kgnn": KGNN}

_SMALL = nn.initializers.variance_scaling(0.01, "fan_in", "normal")
# A new agent rarely stops, so that it sees whole episodes.
_STOP_BIAS = -5.0


class Logits(NamedTuple):
    stop: Float[Array, ""]
    first: Float[Array, " E"]
    second: Float[Array, "E C"]


class Action(NamedTuple):
    stop: Bool[Array, ""]
    first: Int[Array, " C"]
    second: Int[Array, " C"]


def draw(key: PRNGKeyArray, logits: Float[Array, "E *C"], count: int) -> Int[Array, " C"]:
    """`count` draws from one column of logits, or from several columns in turn.

    A block is drawn and then a place within it, so that running sums are about sqrt(E) long.
    """
    logits = logits.reshape(len(logits), -1)
    size = 1 << (len(logits).bit_length() - 1) // 2  # It divides the usual sizes, and padding is slow.
    odds = jnp.pad(jnp.exp(logits - logits.max(0)), ((0, -len(logits) % size), (0, 0)))
    blocks = odds.reshape(-1, size, logits.shape[1])
    lots = jax.random.uniform(key, (2, count), minval=1e-7)

    def pick(odds: Float[Array, "X C"], lot: Float[Array, " C"]) -> Int[Array, " C"]:
        running = jnp.matmul(np.tri(len(odds), dtype=np.float32), odds, precision="highest")
        return (running < lot * running[-1]).sum(0, dtype=jnp.int32)

    block = pick(jnp.tile(blocks.sum(1), count // logits.shape[1]), lots[0])
    return block * size + pick(blocks[block, :, jnp.arange(count) % logits.shape[1]].T, lots[1])


class Pointer(nn.Module):
    """The additive attention of a pointer network."""

    @nn.compact
    def __call__(self, arcs: Float[Array, "E H"], queries: Float[Array, "C H"]) -> Float[Array, "E C"]:
        keys = nn.Dense(arcs.shape[-1], use_bias=False)(arcs)
        return nn.Dense(1, use_bias=False, kernel_init=_SMALL)(jnp.tanh(keys[:, None] + queries))[..., 0]


class ComponentBonus(nn.Module):
    """A learned score, level by level, for a new link whose ends already share a component."""

    @nn.compact
    def __call__(self, seen: Observation, first: Int[Array, " C"], query: Float[Array, "C H"]) -> Float[Array, "E C"]:
        assert seen.component is not None
        graph, component = seen.graph, seen.component
        levels = component.shape[1]
        weights = nn.Dense(2 * levels, kernel_init=_SMALL)(query).T.reshape(2, levels, -1)

        def bonus(weight: Float[Array, "K C"], end: Int[Array, " E"]) -> Array:
            own = rows(component, rows(end, first)).T
            per_node = (weight[:, None] * (component.T[:, :, None] == own[:, None])).sum(0)
            return rows(per_node, end)

        return 4 * (bonus(weights[0], graph.senders) + bonus(weights[1], graph.receivers))


class Policy(nn.Module):
    settings: ModelSettings

    def setup(self) -> None:
        width = self.settings.width
        self.encoder = ENCODERS[self.settings.encoder](self.settings)
        self.stop_head = MLP([width, 1])
        self.first_query, self.first_pointer = MLP([width, width]), Pointer()
        self.second_query = MLP([2 * width, width])
        self.second_pointer: Callable[..., Array] = (
            nn.Dense(width, kernel_init=_SMALL) if self.settings.bilinear else Pointer()
        )
        self.component_bonus = ComponentBonus()

    def embed(self, seen: Observation) -> Embedding:
        return self.encoder(seen)

    def stop_logit(self, embedding: Embedding) -> Float[Array, ""]:
        return self.stop_head(embedding.graph)[0] + _STOP_BIAS

    def first_logits(self, seen: Observation, embedding: Embedding, mask: Bool[Array, " E"]) -> Float[Array, " E"]:
        """Both arcs of a link get one logit, so a draw picks a link and a direction at random."""
        scores = self.first_pointer(embedding.arcs, self.first_query(embedding.graph)[None])[:, 0]
        return jnp.where(mask, scores + rows(scores, seen.graph.edges), MASKED)

    def second_logits(
        self, seen: Observation, embedding: Embedding, first: Int[Array, " C"], mask: Bool[Array, "E C"]
    ) -> Float[Array, "E C"]:
        chosen = rows(embedding.arcs, first)
        reverse = rows(embedding.arcs, rows(seen.graph.edges, first))
        whole = jnp.broadcast_to(embedding.graph, chosen.shape)
        query = self.second_query(jnp.concatenate([whole, chosen, reverse], -1))
        if self.settings.bilinear:
            scores = embedding.arcs @ self.second_pointer(query).T
        else:
            scores = self.second_pointer(embedding.arcs, query)
        if seen.component is not None:
            scores += self.component_bonus(seen, first, query)
        return jnp.where(mask, scores, MASKED)

    def __call__(
        self, seen: Observation, first_mask: Bool[Array, " E"], first: Int[Array, " C"], second_mask: Bool[Array, "E C"]
    ) -> Logits:
        """All logits, for first arcs that are already known."""
        embedding = self.embed(seen)
        return Logits(
            self.stop_logit(embedding),
            self.first_logits(seen, embedding, first_mask),
            self.second_logits(seen, embedding, first, second_mask),
        )

    def sample(
        self,
        seen: Observation,
        key: PRNGKeyArray,
        count: int,
        first_mask: Bool[Array, " E"],
        partners: Callable[[Int[Array, " C"]], Bool[Array, "E C"]],
        given: tuple[Int[Array, " C"], Int[Array, " C"]] | None = None,
    ) -> tuple[Action, Logits, Float[Array, " H"]]:
        """Whether to stop, and `count` swaps; with their logits and the graph's embedding.

        Swaps that are `given` stand in for draws; a negative arc leaves its place to the draw.
        """
        stop_key, first_key, second_key = jax.random.split(key, 3)
        embedding = self.embed(seen)
        stop_logit, first_logits = self.stop_logit(embedding), self.first_logits(seen, embedding, first_mask)
        first = draw(first_key, first_logits, count)
        first = first if given is None else jnp.where(given[0] < 0, first, given[0])
        second_logits = self.second_logits(seen, embedding, first, partners(first))
        stop = jax.random.bernoulli(stop_key, nn.sigmoid(stop_logit))
        second = draw(second_key, second_logits, count)
        action = Action(stop, first, second if given is None else jnp.where(given[1] < 0, second, given[1]))
        return action, Logits(stop_logit, first_logits, second_logits), embedding.graph


class Critic(nn.Module):
    settings: ModelSettings

    @nn.compact
    def __call__(self, seen: Observation, summary: Float[Array, " H"], status: Float[Array, " 2"]) -> Float[Array, ""]:
        """`summary` is the policy's embedding of the graph; `status` is the budget used and the reward so far."""
        if self.settings.critic_encoder:
            summary = ENCODERS[self.settings.encoder](self.settings)(seen).graph
        hidden = nn.tanh(nn.Dense(2 * self.settings.width)(jnp.concatenate([summary, status])))
        return nn.Dense(1, kernel_init=_SMALL)(hidden)[0]
