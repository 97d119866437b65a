"""The autoregressive policy (stop, first choice, second choice) and the value network.

X and Y count the first and second choices, which are arcs or nodes. C is a number of samples.
"""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int, PRNGKeyArray

from resinet_jax.declaring import name_of
from resinet_jax.errors import InputError
from resinet_jax.graph import rows
from resinet_jax.loops import indices
from resinet_jax.model.degnn import DEGNN
from resinet_jax.model.features import Observation
from resinet_jax.model.firegnn import Embedding, FireGNN
from resinet_jax.model.kgnn import KGNN
from resinet_jax.model.layers import MASKED, MLP
from resinet_jax.registry import MOVES
from resinet_jax.settings import ModelSettings

Encoder = Callable[..., nn.Module] | nn.Module  # A module, or its class, which may take the settings.
ENCODERS: dict[str, Encoder] = {"firegnn": FireGNN, "degnn": DEGNN, "kgnn": KGNN}

_SMALL = nn.initializers.variance_scaling(0.01, "fan_in", "normal")
# A new agent rarely stops, so that it sees whole episodes.
_STOP_BIAS = -5.0


def register(encoder: Encoder) -> str:
    """Name an encoder after its class and the fields that are not at their defaults, as in "Deep(layers=3)"."""
    if not (isinstance(encoder, nn.Module) or callable(encoder)):
        raise InputError(f"encoder is {encoder!r}. Give a Flax module, or one of: {', '.join(ENCODERS)}.")
    module = _built(encoder, settings := ModelSettings())
    fields = (field for field in dataclasses.fields(module) if field.name not in ("parent", "name"))
    values = {field.name: value for field in fields if (value := getattr(module, field.name)) is not field.default}
    listed = ", ".join(f"{name}={name_of(value)!r}" for name, value in values.items() if value is not settings)
    ENCODERS[name := getattr(encoder, "__name__", type(module).__name__) + f"({listed})" * bool(listed)] = encoder
    return name


def _built(encoder: Encoder | None, settings: ModelSettings) -> nn.Module:
    encoder = encoder or ENCODERS[settings.encoder]
    if isinstance(encoder, nn.Module):
        return encoder.copy()
    first = next(iter(inspect.signature(encoder).parameters.values()), None)
    takes_settings = first is not None and (first.name == "settings" or first.default is first.empty)
    return encoder(settings) if takes_settings else encoder()


class Logits(NamedTuple):
    stop: Float[Array, ""]
    first: Float[Array, " X"]
    second: Float[Array, "Y C"]


def draw(key: PRNGKeyArray, logits: Float[Array, "X *C"], count: int) -> Int[Array, " C"]:
    """`count` draws from one column of logits, or from several columns in turn.

    A block is drawn and then a place within it, so that running sums are about sqrt(X) long.
    """
    logits = logits.reshape(len(logits), -1)
    size = 1 << (len(logits).bit_length() - 1) // 2  # It divides the usual sizes, and padding is slow.
    probability = jnp.pad(jnp.exp(logits - logits.max(0)), ((0, -len(logits) % size), (0, 0)))
    blocks = probability.reshape(-1, size, logits.shape[1])
    lots = jax.random.uniform(key, (2, count), jnp.float32, minval=1e-7)

    def pick(probability: Float[Array, "K C"], lot: Float[Array, " C"]) -> Int[Array, " C"]:
        running = jnp.matmul(np.tri(len(probability), dtype=np.float32), probability, precision="highest")
        return (running < lot * running[-1]).sum(0, dtype=jnp.int32)

    block = pick(jnp.tile(blocks.sum(1), count // logits.shape[1]), lots[0])
    return block * size + pick(blocks[block, :, indices(count) % logits.shape[1]].T, lots[1])


class Pointer(nn.Module):
    """The additive attention of a pointer network."""

    @nn.compact
    def __call__(self, choices: Float[Array, "X H"], queries: Float[Array, "C H"]) -> Float[Array, "X C"]:
        keys = nn.Dense(choices.shape[-1], use_bias=False)(choices)
        return nn.Dense(1, use_bias=False, kernel_init=_SMALL)(jnp.tanh(keys[:, None] + queries))[..., 0]


class ComponentBonus(nn.Module):
    """A learned score, level by level, for a new link whose ends already share a component."""

    @nn.compact
    def __call__(
        self,
        component: Int[Array, "N K"],
        ends: tuple[Array, ...],
        partner_ends: tuple[Array, ...],
        first: Int[Array, " C"],
        query: Float[Array, "C H"],
        among: Int[Array, " P"] | None = None,
    ) -> Float[Array, "Y C"]:
        levels = component.shape[1]
        weights = nn.Dense(len(ends) * levels, kernel_init=_SMALL)(query).T.reshape(len(ends), levels, -1)

        def bonus(weight: Float[Array, "K C"], end: Int[Array, " X"], partner_end: Int[Array, " Y"]) -> Array:
            own = rows(component, rows(end, first)).T
            others = component if among is None else rows(component, rows(partner_end, among))
            scores = (weight[:, None] * (others.T[:, :, None] == own[:, None])).sum(0)
            return rows(scores, partner_end) if among is None else scores

        return 4 * functools.reduce(jnp.add, map(bonus, weights, ends, partner_ends))


def _checked(embedding: Embedding, seen: Observation, settings: ModelSettings) -> Embedding:
    """Shapes that merely broadcast would train a wrong model without a word."""
    nodes, arcs, width = len(seen.graph.nodes), len(seen.graph.senders), settings.width
    wanted, found = [(nodes, width), (arcs, width), (width,)], [np.shape(part) for part in jax.tree.leaves(embedding)]
    if not isinstance(embedding, tuple) or found != wanted:
        raise InputError(
            f"The encoder {settings.encoder} must return Embedding(nodes, arcs, graph) in the shapes {wanted}, and "
            f"gave {found}. Its last axes must be `width` long: see docs/jax.md."
        )
    return Embedding(*embedding)


class Policy(nn.Module):
    settings: ModelSettings
    encoder_class: Any = None  # An `Encoder`; by default the one that the settings name.

    def setup(self) -> None:
        width = self.settings.width
        self.encoder = _built(self.encoder_class, self.settings)
        self.stop_head = MLP([width, 1])
        self.first_query, self.first_pointer = MLP([width, width]), Pointer()
        self.second_query = MLP([2 * width, width])
        self.second_pointer: Callable[..., Array] = (
            nn.Dense(width, kernel_init=_SMALL) if self.settings.bilinear else Pointer()
        )
        self.component_bonus = ComponentBonus()

    def embed(self, seen: Observation) -> Embedding:
        return _checked(self.encoder(seen), seen, self.settings)

    def stop_logit(self, embedding: Embedding) -> Float[Array, ""]:
        return self.stop_head(embedding.graph)[0] + _STOP_BIAS

    def first_logits(self, seen: Observation, embedding: Embedding, mask: Bool[Array, " X"]) -> Float[Array, " X"]:
        """A choice and its mirror get one logit, so a swap's first link is drawn with a random direction."""
        choices = MOVES[self.settings.moves].first
        scores = self.first_pointer(getattr(embedding, choices.among), self.first_query(embedding.graph)[None])[:, 0]
        return jnp.where(mask, scores + rows(scores, choices.mirror(seen.graph)), MASKED)

    def second_logits(
        self,
        seen: Observation,
        embedding: Embedding,
        first: Int[Array, " C"],
        mask: Bool[Array, "Y C"],
        among: Int[Array, " Y"] | None = None,
    ) -> Float[Array, "Y C"]:
        """Of all choices, or of those listed in `among`."""
        kind = MOVES[self.settings.moves]
        firsts, choices = getattr(embedding, kind.first.among), getattr(embedding, kind.second.among)
        chosen, reverse = rows(firsts, first), rows(firsts, rows(kind.first.mirror(seen.graph), first))
        whole = jnp.broadcast_to(embedding.graph, chosen.shape)
        query = self.second_query(jnp.concatenate([whole, chosen, reverse], -1))
        choices = choices if among is None else rows(choices, among)
        scores = (
            choices @ self.second_pointer(query).T if self.settings.bilinear else self.second_pointer(choices, query)
        )
        if seen.component is not None:
            ends = kind.first.ends(seen.graph), kind.second.ends(seen.graph)
            scores += self.component_bonus(seen.component, *ends, first, query, among)
        return jnp.where(mask, scores, MASKED)

    def __call__(
        self, seen: Observation, first_mask: Bool[Array, " X"], first: Int[Array, " C"], second_mask: Bool[Array, "Y C"]
    ) -> Logits:
        """All logits, for first choices that are already known."""
        embedding = self.embed(seen)
        return Logits(
            self.stop_logit(embedding),
            self.first_logits(seen, embedding, first_mask),
            self.second_logits(seen, embedding, first, second_mask),
        )


class Critic(nn.Module):
    settings: ModelSettings
    encoder_class: Any = None  # An `Encoder`; by default the one that the settings name.

    @nn.compact
    def __call__(self, seen: Observation, summary: Float[Array, " H"], status: Float[Array, " 2"]) -> Float[Array, ""]:
        """`summary` is the policy's embedding of the graph; `status` is the budget used and the reward so far."""
        if self.settings.critic_encoder:
            summary = _built(self.encoder_class, self.settings)(seen).graph
        hidden = nn.tanh(nn.Dense(2 * self.settings.width)(jnp.concatenate([summary, status])))
        return nn.Dense(1, kernel_init=_SMALL)(hidden)[0]
