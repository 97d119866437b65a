"""How much a search can afford: its time, the size of its halvings, and how many moves a forward pass must yield.

Times are estimates from sizes alone, so that an effort means the same work on every machine.
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import NamedTuple

from resinet_jax.model.playing import partners_weighed, pass_microseconds
from resinet_jax.model.policy_file import TrainedPolicy
from resinet_jax.problem import Problem
from resinet_jax.runtime.sharding import device_mesh
from resinet_jax.search.anneal import flow_limits, pricing
from resinet_jax.search.anneal.proposals import rivals_of
from resinet_jax.search.effort import Effort


@dataclass(frozen=True, kw_only=True)
class Tuning:
    survivors: tuple[int, ...]  # In each stage of a halving. With no stage, a round plays many moves and scores none.
    # Temperatures, as shares of what the mean move of the best plan gains.
    first_temperature: float
    last_temperature: float
    sharpness: float
    uniform_share: float
    variant_share: float
    firsts: int = 16
    halvings: int = 1  # In a round. They share one pass of the policy.
    # Times in an annealing that all chains go on from the best one.
    selections: int = 8
    # Under a small budget of evaluations: the tie orders that judge a whole plan, and the number of chains.
    judging_orders: int = 1024
    chains: int | None = None
    walks: bool = False  # Whether chains walk, and do not review single moves.
    hurried: bool = False  # Whether a full plan is left as it grew, where only a few of its moves could be reviewed.

    @property
    def candidates(self) -> int:
        return self.survivors[0] if self.survivors else self.firsts

    @property
    def evaluations(self) -> int:
        """In a round of one chain, roughly."""
        return self.halvings * self.candidates * min(3, len(self.survivors))


class Sizing(NamedTuple):
    tuning: Tuning
    seconds: float  # For the whole search.
    round_seconds: float
    growing_rounds: int


NOISY = Tuning(
    survivors=(64, 16, 4, 2),
    first_temperature=0.15,
    last_temperature=0.02,
    sharpness=0.6,
    uniform_share=0.0,
    variant_share=0.5,
)
EXACT = Tuning(
    survivors=(256,),
    first_temperature=0.17,
    last_temperature=0.015,
    sharpness=0.14,
    uniform_share=0.1,
    variant_share=0.625,
    firsts=32,
    selections=10,
)
WALKING = dataclasses.replace(
    EXACT, walks=True, survivors=(64,), first_temperature=0.08, last_temperature=0.08, uniform_share=0.75, selections=1
)
# On a small network, the best new link is now and then one that the policy would hardly ever draw.
ADDING = dataclasses.replace(NOISY, uniform_share=0.2)
PRICED = dataclasses.replace(NOISY, sharpness=0.4, uniform_share=0.1, variant_share=0.25)
# A halving sees much of a list, and so is greedier.
LISTED = dataclasses.replace(NOISY, first_temperature=0.3, last_temperature=0.04)
POOLED = dataclasses.replace(
    LISTED, survivors=(64,), sharpness=1.0, uniform_share=0.1, variant_share=0.25, selections=40
)
UNSCORED = dataclasses.replace(NOISY, survivors=(), sharpness=2.0, variant_share=0.0)

_MOST_WALKED_ARCS, _MOST_WALKING_ROUNDS = 128, 12_000
_RUGGED_SECONDS = 80
_SMALL_NETWORK = 2000  # Nodes.
_FIRST_ANNEALING, _FIRST_ANNEALING_OF_REMOVALS = 0.21, 0.65  # New links depend far less on each other.
_USUAL_SECONDS, _MOST_DEFAULT_SECONDS = 40.0, 160.0  # On a large network.
_SECONDS_OF_ATTACKS = 80  # Of an adversary.
_JUDGINGS = 400  # Under a budget of evaluations, judging one plan takes at most one in so many.
_MANY_ROUNDS = 20_000  # Enough to share among all of an accelerator's chains.
_SHORT_PLAN = 20  # Moves.
_HALVINGS_PER_PASS = (1, 2, 4, 8)
_REVIEWS_THAT_PAY = 8  # Of each move. Where the usual time allows fewer, annealing adds little and is cut short.
_GROWING_SHARE = 0.9  # Of a search's time, at most.
# Whatever the effort, growing may take so long, and so many rounds where nothing can stand in for scores.
_LEAST_GROWING_SECONDS, _FEWEST_GROWING_ROUNDS = 2.0, 20
_CLOCK_MARGIN = 2  # A machine may be so much slower than the estimates, and a plan cut short loses most.
_DRAWS_PER_MOVE = 4  # In a pass. Some are repeats, or are not allowed.
_MOST_DRAWS, _MOST_PAIRS = 2048, 2**24


def may_chain(problem: Problem) -> bool:
    """Whether a move may remove a link that another has added. It then freezes, which pays only where links run out."""
    if problem.priced or problem.flow is not None or problem.limits.routes is not None:
        return False
    return bool(problem.limits.removable.sum() < 10 * problem.budget)


def _walks(problem: Problem) -> bool:
    """Whether scores are exact, and the plan could replace every link."""
    if problem.noisy or problem.inspected or problem.adversary or not may_chain(problem):
        return False
    return problem.size[1] <= min(2 * len(problem.kind.removes) * problem.budget, _MOST_WALKED_ARCS)


def round_seconds(problem: Problem, tuning: Tuning, guided: bool) -> float:
    (nodes, arcs), attack, deterministic = problem.size, problem.cost.attack, problem.cost.deterministic
    proposing, looking = 200 + 0.1 * arcs, guided * pass_microseconds(nodes, arcs)
    if problem.limits.hops is not None:
        proposing += 0.06 * arcs * problem.limits.hops.most * max(tuning.firsts / 16, 1)
    if flow_limits.applies(problem):
        changes = problem.budget * problem.kind.width
        proposing += changes**3 / 1.5e4 + nodes * (3 + changes / 50)
    if not tuning.survivors:
        firsts = tuning.firsts * rivals_of(problem)
        return (looking + proposing + attack + 0.01 * firsts * partners_weighed(problem, firsts)) / 1e6
    return (
        looking + tuning.halvings * (proposing + tuning.candidates * deterministic) + tuning.evaluations * attack
    ) / 1e6


def _usual_tuning(problem: Problem, guided: bool, anneals: bool) -> Tuning:
    tuning = NOISY
    if problem.priced:
        tuning = PRICED
    elif anneals and not problem.kind.removes and problem.size[0] <= _SMALL_NETWORK and problem.budget <= _SHORT_PLAN:
        tuning = ADDING
    if problem.builds_from_a_list and not guided:
        tuning = LISTED
    if problem.adversary:
        affordable = int(_SECONDS_OF_ATTACKS / problem.adversary.study.quick_seconds)
        return dataclasses.replace(POOLED, selections=min(max(affordable, 4), POOLED.selections))
    if anneals and _walks(problem):
        return WALKING
    if not problem.noisy:
        # With time for few evaluations, rounds are smaller and the policy is trusted more.
        small = dataclasses.replace(EXACT, survivors=(64,), firsts=16, sharpness=0.5, variant_share=0.25)
        tuning = EXACT if round_seconds(problem, EXACT, guided=False) < 0.05 else small
    if problem.inspected:  # Each selection asks the solver.
        return dataclasses.replace(tuning, selections=16 if problem.size[0] <= _SMALL_NETWORK else 3)
    return tuning


def _lighter(tuning: Tuning, halvings: int) -> Tuning:
    """A small halving, among moves that the policy is surer of."""
    survivors, sharpness = (16, 4, 2)[: len(tuning.survivors)], max(2 * tuning.sharpness, 1)
    return dataclasses.replace(tuning, survivors=survivors, firsts=16, halvings=halvings, sharpness=sharpness)


def _with_halvings(problem: Problem, tuning: Tuning, guided: bool) -> Sizing:
    """With the seconds that it takes to grow a plan."""
    rounds = math.ceil(max(problem.budget, pricing.GROWING_ROUNDS * problem.priced) / tuning.halvings)
    return Sizing(tuning, rounds * (cost := round_seconds(problem, tuning, guided)), cost, rounds)


def _default_seconds(problem: Problem, cost: float, stand_ins: list[Sizing]) -> float:
    """`cost` is that of the usual round. `stand_ins` are the lighter halvings, the dearest first."""
    nodes = problem.size[0]
    usual = min(10, nodes / 4) if nodes <= _SMALL_NETWORK else _USUAL_SECONDS
    usual *= 1 + bool(problem.adversary)  # Its candidates share their sums, which the estimate does not know.
    if nodes > _SMALL_NETWORK and not problem.priced:
        usual *= min(usual / (problem.budget * cost) / _REVIEWS_THAT_PAY, 1)
    if problem.ties == "first" and problem.objective.depends_on_ties:
        # A single tie order makes a far more rugged landscape than the mean of many, and needs slower cooling.
        usual = min(_RUGGED_SECONDS, 0.8 * nodes)
    if _walks(problem):
        usual = min(_RUGGED_SECONDS, cost * min(8 * problem.size[1] ** 2, _MOST_WALKING_ROUNDS))
    # Scores that are this costly are warned of, and no policy stands in for them.
    most = math.inf if problem.objective.is_dense else _MOST_DEFAULT_SECONDS
    growing = problem.budget * cost
    if stand_ins:
        least = max(min(stand_ins[0].seconds, _USUAL_SECONDS), stand_ins[-1].seconds)
        # Unscored moves gain next to nothing from more passes.
        least = least if least <= _GROWING_SHARE * most else _USUAL_SECONDS
        growing = max(min(problem.budget, _SHORT_PLAN) * cost, least)
    return max(usual, min(growing / _GROWING_SHARE, most))


def first_annealing(problem: Problem, effort: Effort) -> float | None:
    """As a share of the search's time, where that decides for itself whether to go on. Else None."""
    # Under one tie order, from a list or against a solver or an attack, a gain may come after a long wait.
    if effort.limited or not problem.noisy or problem.builds_from_a_list or problem.inspected or problem.adversary:
        return None
    if problem.size[0] > _SMALL_NETWORK or problem.objective.is_dense:
        return None
    return _FIRST_ANNEALING_OF_REMOVALS if problem.kind.removes else _FIRST_ANNEALING


def _many_a_pass(problem: Problem, seconds: float, growing: float) -> Sizing:
    """As many passes as there is time for, and as many draws in each as the budget then needs."""
    draws, rivals = 16, rivals_of(problem)
    while True:
        cost = round_seconds(problem, tuning := dataclasses.replace(UNSCORED, firsts=draws), guided=True)
        most = max(int(growing / _GROWING_SHARE / cost), 1)
        passes, draws = min(math.ceil(growing / cost), most, problem.budget), 2 * draws
        too_many = draws > _MOST_DRAWS or draws * rivals * partners_weighed(problem, draws * rivals) > _MOST_PAIRS
        if too_many or passes * tuning.firsts >= _DRAWS_PER_MOVE * problem.budget:
            return Sizing(tuning, seconds, cost, passes)


def _within_evaluations(problem: Problem, usual: Tuning, evaluations: int, guided: bool) -> Sizing:
    """The largest halving with which a plan can be grown."""
    chains, stages = max(2, device_mesh().size), len(usual.survivors)
    usual = dataclasses.replace(usual, judging_orders=max(evaluations // _JUDGINGS, 1))
    tiny = (dataclasses.replace(_lighter(usual, 1), survivors=x[:stages], firsts=x[0]) for x in ((8, 2), (8,), (4,)))
    for tuning in (usual, _lighter(usual, 1), *tiny):
        if (rounds := _GROWING_SHARE * evaluations / chains / tuning.evaluations) >= problem.budget:
            break
    sizing = _with_halvings(
        problem, dataclasses.replace(tuning, chains=None if rounds > _MANY_ROUNDS else chains), guided
    )
    return sizing._replace(growing_rounds=min(sizing.growing_rounds, math.ceil(rounds)))


def size_search(problem: Problem, effort: Effort, policy: TrainedPolicy | None, *, anneals: bool = True) -> Sizing:
    """A halving for each move where there is time; else a smaller one; else several to a pass; else no scores."""
    guided = policy is not None
    trusted = policy is not None and policy.knows(problem.objective) == 1 and not problem.builds_from_a_list
    usual = _with_halvings(problem, _usual_tuning(problem, guided, anneals), guided)
    lighter = [_with_halvings(problem, _lighter(usual.tuning, halvings), guided) for halvings in _HALVINGS_PER_PASS]
    if problem.noisy and not problem.kind.degree_changes:
        # Swaps share their attacks, so a halving's cost goes by its tie orders. This one has three, and not thirteen.
        lightest = dataclasses.replace(lighter[-1].tuning, survivors=(8, 4), firsts=8, halvings=12, hurried=True)
        lighter.append(_with_halvings(problem, lightest, guided))
    stand_ins = lighter if trusted else []
    seconds = effort.seconds or effort.scale * _default_seconds(problem, usual.round_seconds, stand_ins)
    if effort.evaluations:
        return _within_evaluations(problem, usual.tuning, effort.evaluations, guided)._replace(seconds=seconds)
    growing = max(_GROWING_SHARE * seconds * 1.001, 0 if effort.seconds else _LEAST_GROWING_SECONDS)
    margin = _CLOCK_MARGIN if effort.seconds and trusted else 1
    for sizing in (usual, *stand_ins):
        if margin * sizing.seconds <= growing:
            return sizing._replace(seconds=seconds)
    if trusted:
        return _many_a_pass(problem, seconds, growing)
    tuning, _, cost, rounds = usual if problem.objective.is_dense else lighter[0]
    return Sizing(tuning, seconds, cost, min(max(round(growing / cost), _FEWEST_GROWING_ROUNDS), rounds))
