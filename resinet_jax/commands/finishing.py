"""From the moves that a method found to a plan's figures, and the progress of all that with the search's."""

import functools
import threading
from collections.abc import Callable

import numpy as np
from jaxtyping import Float

from resinet_jax.commands.steps import Brief
from resinet_jax.evaluation.prefixes import evaluating_seconds
from resinet_jax.evaluation.replay import Evaluation, evaluate
from resinet_jax.evaluation.worst_losses import with_losses
from resinet_jax.moves.partial_plans import Moves
from resinet_jax.networks.constraints import COST_ROUNDING, ROUNDING, Constraints
from resinet_jax.networks.prepared import Prepared
from resinet_jax.problem import Problem
from resinet_jax.scoring.objective import Objective
from resinet_jax.search.finish.ordering import best_buys_first, finishing_seconds, most_useful_first, prune
from resinet_jax.search.finish.repair import Inspector
from resinet_jax.search.judge import Judge

_STANDARD_ERRORS = 3  # A smaller gain is taken for none.
_COMPILING_SECONDS = 6
_PRUNING_SHARE = 0.2  # Of the time for pruning and ordering.


class Progress:
    """One share done for all stages, each of which counts by the time that it is expected to take."""

    def __init__(
        self, watch: Callable[[float, float], None], problem: Problem, search_seconds: float, *, by_score: bool
    ) -> None:
        finishing = finishing_seconds(problem) * by_score
        evaluating = evaluating_seconds(problem.cost, problem.graph, problem.budget)
        ends = np.cumsum([0, search_seconds, _PRUNING_SHARE * finishing, (1 - _PRUNING_SHARE) * finishing, evaluating])
        self.spare = max(1, (_COMPILING_SECONDS + ends[-1]) / 10)  # Seconds for figures that nobody asked for.
        self._watch, self._ends, self._done, self._gain = watch, ends / ends[-1], 0.0, 0.0
        self.pruning, self.ordering, self.evaluating = (functools.partial(self._reach, stage) for stage in (1, 2, 3))

    def _reach(self, stage: int, share: float) -> None:
        self._done = max(self._done, float(np.interp(share, (0, 1), self._ends[stage : stage + 2])))
        self._watch(self._done, self._gain)

    def searching(self, share: float, gain: float) -> None:
        self._gain = gain
        self._reach(0, share)

    def end(self, gain: float | None) -> None:
        self._watch(1.0, gain or 0.0)


def finished(
    prepared: Prepared,
    problem: Problem,
    constraints: Constraints,
    moves: Moves,
    progress: Progress,
    stop: threading.Event,
    *,
    by_score: bool,
) -> Moves:
    """The moves that pass the checks and add something, the most useful first."""
    if not len(moves) or not (by_score or problem.inspected):
        return moves

    def costs(moves: Moves) -> Float[np.ndarray, " moves"]:
        """In the unit of the outlay."""
        if constraints.max_cost is not None:
            added = (edit.add for edit in problem.edits(prepared, moves))
            return np.array([sum(constraints.route(link).cost or 0 for link in links) for links in added], float)
        assert prepared.coordinates is not None
        return prepared.coordinates.length(*problem.kind.links(problem.graph, moves, problem.kind.adds)).sum(1)

    if problem.priced:  # The search's sums are rounded.
        most = (constraints.max_cost or 0) * COST_ROUNDING or (constraints.max_total_length or 0) * ROUNDING
        moves = moves[costs(moves).cumsum() <= most]
    inspector = Inspector(judge := Judge(problem, stop))
    moves = inspector.repair(moves)
    if not by_score:
        return moves
    moves = prune(inspector, moves, progress.pruning)
    if problem.priced:
        return best_buys_first(judge, moves, costs(moves), progress.ordering)
    return most_useful_first(judge, moves, progress.ordering)


def evaluated(
    brief: Brief, problem: Problem, moves: Moves, progress: Progress, stop: threading.Event, *, by_score: bool
) -> Evaluation:
    objective = Objective() if problem.adversary else problem.objective
    check = functools.partial(evaluate, brief.prepared, objective=objective, ties=problem.ties, slots=problem.slots)
    check = functools.partial(check, constraints=brief.constraints, stop=stop)
    losses = functools.partial(with_losses, study=brief.study, spare_seconds=progress.spare, stopped=stop.is_set)
    evaluation = losses(check(problem.edits(brief.prepared, moves), watch=progress.evaluating))
    # Where nothing helps, a search still finds moves that are lucky on its own tie orders, or against a quick attack.
    gain, error = evaluation.gain or 0, evaluation.gain_stderr
    if by_score and len(moves) and (gain <= 0 if problem.adversary else error and gain < _STANDARD_ERRORS * error):
        return losses(check([]))
    return evaluation
