"""One PPO iteration: a rollout and its updates. It runs under `shard_map`, with environments split over devices."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.flatten_util import ravel_pytree
from jaxtyping import Float, Int, PRNGKeyArray, UInt32

from resinet_jax.loops import each, mean_of_each
from resinet_jax.model.agent import Critic
from resinet_jax.model.policy_file import Weights, blank_observation, untrained_weights
from resinet_jax.problem import Problem
from resinet_jax.runtime.keys import quick_key
from resinet_jax.runtime.sharding import AXIS
from resinet_jax.settings import PPOSettings
from resinet_jax.training.losses import dual_clipped, entropy, entropy_bonus, generalised_advantage, group_advantage
from resinet_jax.training.optimiser import Learner, descend, new_learner
from resinet_jax.training.rollout import PROMPTS, Transition, collect, imitated_probability, log_probability
from resinet_jax.training.ruin_and_recreate import Player, new_player
from resinet_jax.training.setup import Setup

Metrics = dict[str, Float[Array, ""]]
LOSS_METRICS = ("policy_loss", "value_loss", "entropy", "kl")


class TrainState(NamedTuple):
    policy: Learner
    critic: Learner
    seed: UInt32[Array, ""]
    iteration: Int[Array, ""]
    players: tuple[Player, ...]  # [S, ...] for each size class: the only part that is split over devices.


class Lesson(NamedTuple):
    transition: Transition
    advantage: Float[Array, " C"]
    value_target: Float[Array, ""]


def _critic(setup: Setup) -> Critic:
    return Critic(setup.policy.settings, setup.policy.encoder)


def _environment_keys(seed: Array, iteration: Array | int, count: int) -> Array:
    """A key for each environment on this device, the same however many devices there are."""
    key = jax.random.fold_in(quick_key(seed), iteration)
    return jax.vmap(functools.partial(jax.random.fold_in, key))(lax.axis_index(AXIS) * count + jnp.arange(count))


def initial_state(setup: Setup, classes: tuple[Problem, ...], seed: UInt32[Array, ""]) -> TrainState:
    policy_key, critic_key = jax.random.split(quick_key(~seed))
    model = setup.policy.settings
    inputs = blank_observation(model), jnp.zeros(model.width), jnp.zeros(2)
    networks = untrained_weights(model, policy_key, setup.policy.encoder), _critic(setup).init(critic_key, *inputs)
    policy, critic = (new_learner(setup.ppo, weights) for weights in networks)
    keys = _environment_keys(seed, 2**31 - 1, setup.ppo.environments // lax.axis_size(AXIS))
    players = tuple(each(functools.partial(new_player, problems), setup.gpu)(keys) for problems in classes)
    return TrainState(policy, critic, seed, jnp.int32(0), players)


def _value(setup: Setup, weights: Weights, transition: Transition) -> Float[Array, ""]:
    return _critic(setup).bind(weights)(transition.seen, transition.summary, transition.status)


def _lessons(setup: Setup, critic: Weights, transitions: Transition) -> Lesson:
    """For [S, T] transitions."""
    ppo = setup.ppo
    values = each(
        jax.vmap(functools.partial(_value, setup, critic)), setup.gpu and not setup.policy.settings.critic_encoder
    )
    value, reward = values(transitions).T, transitions.reward.T
    # The state after the horizon has not been embedded, so its value is taken as the last one less its reward.
    value = jnp.concatenate([value, value[-1:] - reward[-1:]])
    advantage = generalised_advantage(ppo, reward, transitions.done.T, value).T
    centred = advantage - lax.pmean(advantage.mean(), AXIS)
    normalised = centred / (jnp.sqrt(lax.pmean(jnp.square(centred).mean(), AXIS)) + 1e-8)
    played = ppo.samples * jax.nn.one_hot(transitions.played, ppo.samples)
    in_group = group_advantage(transitions.rewards, ppo.elitism) * ~transitions.action.stop[..., None]
    earned = in_group + ppo.return_weight * played * normalised[..., None]
    return Lesson(transitions, earned, advantage + value[:-1].T)


def _steps_to_learn_from(
    ppo: PPOSettings, steps: Transition, keys: PRNGKeyArray
) -> Int[Array, "passes epochs lessons"]:
    """One environment's steps in groups, the most instructive first, and for each epoch in another order.

    Where no sample beats the others of its state there is nothing to learn, so the first group has those in which one
    stands out, and any that are imitated.
    """
    lots = jax.vmap(lambda key: jax.random.uniform(key, (ppo.horizon,)))(keys)
    lead = jnp.where(steps.action.stop, 0, steps.rewards.max(-1) - steps.rewards.mean(-1))
    lead += (0.01 * lead + 1e-5) * lots[0]  # Lots decide between equals, and not the device's rounding.
    ranked = jnp.argsort(-jnp.where(steps.imitated, lead.max() + 1 + lots[0], lead))
    groups = ranked[: ppo.horizon // ppo.lessons * ppo.lessons].reshape(-1, ppo.lessons)
    return groups[:, jnp.argsort(lots[1:, : ppo.lessons])]


def _loss(setup: Setup, progress: Array, weights: tuple[Weights, Weights], lesson: Lesson) -> tuple[Array, Metrics]:
    step = lesson.transition
    logits = setup.policy.network.bind(weights[0])(step.seen, step.first_mask, step.action.first, step.second_mask)
    drift = log_probability(logits, step.action) - step.log_probability
    surrogate = dual_clipped(setup.ppo, jnp.exp(jnp.minimum(drift, 10)), lesson.advantage).mean()
    metrics = {
        "policy_loss": -jnp.where(step.imitated, drift[:PROMPTS].mean(), surrogate),
        "value_loss": jnp.square(_value(setup, weights[1], step) - lesson.value_target),
        "entropy": entropy(logits),
        "kl": jnp.square(drift).mean() / 2,
    }
    bonus = ~step.imitated * entropy_bonus(setup.ppo, metrics["entropy"], progress)
    return metrics["policy_loss"] + metrics["value_loss"] - bonus, metrics


def gradients(
    setup: Setup, progress: Array, weights: tuple[Weights, Weights], lessons: Lesson
) -> tuple[list[Float[Array, " weights"]], Metrics]:
    """Of the policy and the critic, flattened, and averaged over a minibatch that is split over devices."""
    loss = functools.partial(_loss, setup, progress)

    def flat_gradient(loss_of_weights: Callable[[tuple[Weights, Weights]], tuple[Array, Metrics]]) -> Any:
        trees, metrics = jax.grad(loss_of_weights, has_aux=True)(weights)
        return [ravel_pytree(tree)[0] for tree in trees], metrics

    if setup.gpu:
        local = flat_gradient(lambda tree: jax.tree.map(jnp.mean, jax.vmap(functools.partial(loss, tree))(lessons)))
    else:
        sizes = [sum(x.size for x in jax.tree.leaves(tree)) for tree in weights]
        zeros = [jnp.zeros(size, jnp.float32) for size in sizes], dict.fromkeys(LOSS_METRICS, jnp.float32(0))
        local = mean_of_each(lambda lesson: flat_gradient(lambda tree: loss(tree, lesson)), lessons, zeros)
    # `shard_map` runs with check_vma off, so each device's gradient is its own and this mean is the only sum.
    return lax.pmean(local, AXIS)


def iterate(
    setup: Setup, classes: tuple[Problem, ...], state: TrainState, progress: Float[Array, ""]
) -> tuple[TrainState, Metrics]:
    """Size classes take turns, each as often as it has graphs. `progress`, from 0 to 1, drives the linear decays."""
    counts = np.cumsum([len(problems.graph.nodes) for problems in classes])
    # Multiples of the golden ratio spread evenly.
    turn = (state.iteration.astype(jnp.uint32) * np.uint32(2654435769) / 2.0**32 >= counts[:-1] / counts[-1]).sum()
    branches = [functools.partial(_iterate_on, setup, problems, place) for place, problems in enumerate(classes)]
    return lax.switch(turn, branches, state, progress)


def _iterate_on(
    setup: Setup, problems: Problem, size_class: int, state: TrainState, progress: Float[Array, ""]
) -> tuple[TrainState, Metrics]:
    ppo, players = setup.ppo, state.players[size_class]
    count = len(players.script)
    keys = _environment_keys(state.seed, state.iteration, count)
    keys = jax.vmap(lambda key: jax.random.split(key, ppo.horizon + 1 + ppo.epochs))(keys)
    bests = lax.all_gather(players.best, AXIS, tiled=True)
    play = functools.partial(collect, setup, state.policy.weights, problems, bests, progress)
    players, transitions, endings = each(play, setup.gpu)(players, keys[:, : ppo.horizon])
    lessons = _lessons(setup, state.critic.weights, transitions)
    lessons = jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), lessons)

    # Each environment orders its own steps, so a minibatch is the same on any number of devices.
    steps = jax.vmap(functools.partial(_steps_to_learn_from, ppo), out_axes=-1)(transitions, keys[:, ppo.horizon :])
    turns = max(ppo.environments // ppo.minibatch, 1)  # Where a minibatch is too small for all, they take turns.
    places = (steps + ppo.horizon * jnp.arange(count)).reshape(-1, count // turns, turns).swapaxes(1, 2)
    minibatches = places.reshape(len(steps), -1, ppo.minibatch * count // ppo.environments)
    rate = ppo.learning_rate * jnp.minimum((1 - progress) / ppo.decay_share, 1)

    def update(learners: tuple[Learner, Learner], minibatch: Array) -> tuple[tuple[Learner, Learner], Metrics]:
        policy, critic = learners
        (policy_gradient, critic_gradient), metrics = gradients(
            setup, progress, (policy.weights, critic.weights), jax.tree.map(lambda x: x[minibatch], lessons)
        )
        policy = descend(ppo, policy, policy_gradient, rate, muon=ppo.muon)
        return (policy, descend(ppo, critic, critic_gradient, rate)), metrics

    def one_pass(
        group: Array, carry: tuple[tuple[Learner, Learner], Metrics]
    ) -> tuple[tuple[Learner, Learner], Metrics]:
        learners, _ = carry
        learners, metrics = lax.scan(update, learners, minibatches[group])
        return learners, jax.tree.map(jnp.mean, metrics)

    unlearned = (transitions.imitated & (imitated_probability(transitions) <= ppo.learned_at)).any().astype(jnp.int32)
    passes = jnp.where(lax.pmax(unlearned, AXIS).astype(bool), len(minibatches), 1)
    start = (state.policy, state.critic), dict.fromkeys(LOSS_METRICS, jnp.float32(0))
    (policy, critic), metrics = lax.fori_loop(0, passes, one_pass, start)
    ended = {
        "episodes": transitions.done.sum(),
        "total_gain": endings.gain.sum(),
        "evaluations": endings.evaluations.sum(),
    }
    metrics |= lax.psum(ended, AXIS)
    everyone = (*state.players[:size_class], players, *state.players[size_class + 1 :])
    return TrainState(policy, critic, state.seed, state.iteration + 1, everyone), metrics
