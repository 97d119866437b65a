"""Annealing chains on all devices, as the host sees them."""

import threading
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from resinet_jax.evaluation.scores import warm_up
from resinet_jax.graph import arc_slots, node_slots
from resinet_jax.metrics.ties import Ties
from resinet_jax.model.policy_file import TrainedPolicy
from resinet_jax.moves.partial_plans import STATES_AT_ONCE, Moves, PartialPlan, empty_plan, partial_plan
from resinet_jax.problem import Problem
from resinet_jax.runtime.compiling import quick_options
from resinet_jax.runtime.interrupts import side_by_side
from resinet_jax.runtime.sharding import AXIS, device_memory, device_mesh, on_accelerator, to_host
from resinet_jax.scoring.paired import SEARCHING, tie_pool
from resinet_jax.search.anneal import flow_limits
from resinet_jax.search.anneal.halving import BLOCK, HalvingRules
from resinet_jax.search.anneal.proposals import Mix
from resinet_jax.search.anneal.rounds import Chain, RoundSize, Schedule, SharedInputs, play_rounds
from resinet_jax.search.anneal.sizing import Tuning, may_chain
from resinet_jax.search.anneal.walks import Best, Walk
from resinet_jax.search.finish.repair import Inspector, tabu_table
from resinet_jax.search.judge import Judge

_MOVE_COST, _COST_OF_ALL_MOVES = 1e-5, 2e-3  # At most, as shares of the objective.
_POOLED_ARCS = 2**21  # Over all tie orders that halvings draw from. A small pool would be learned by heart.
# On one accelerator. Past these, more chains would only make each round slower.
_MOST_CHAINS, _MOST_ARCS_AT_ONCE = 64, 2**23


def _evaluations_held(problem: Problem) -> int:
    """By one accelerator at a time, in half of its memory."""
    nodes, arcs = problem.slots
    fitting = device_memory() // 2 // problem.objective.accelerator_bytes(nodes, arcs)
    return max(min(_MOST_ARCS_AT_ONCE // arcs, fitting), 1)


def chain_count(problem: Problem, candidates: int, mesh: Mesh) -> int:
    if not on_accelerator(mesh):
        return max(2, mesh.size)  # At least two, so that one core and two find the same plan.
    # A halving evaluates all its candidates at once, and the check for splits many prefixes of the plan.
    each = max(candidates, min(problem.budget, STATES_AT_ONCE))
    return mesh.size * int(np.clip(_evaluations_held(problem) // each, 1, _MOST_CHAINS))


class Chains:
    """The chains, and the best plan that any has had."""

    def __init__(
        self, problem: Problem, policy: TrainedPolicy | None, tuning: Tuning, stop: threading.Event | None = None
    ) -> None:
        self.problem, self.policy, self.tuning, self.mesh = problem, policy, tuning, device_mesh()
        self.count = tuning.chains or chain_count(problem, tuning.candidates, self.mesh)
        self._stop, self._move_cost = stop, min(_MOVE_COST, _COST_OF_ALL_MOVES / problem.budget)
        self._counted = self.rounds = 0
        self.price = 0.0  # Of the whole outlay, as a share of the objective.
        self.restart()
        self._prepare()
        self.best: Moves = np.zeros((0, problem.kind.width), np.int32)
        self.best_merit = self.judge.start

    def _everywhere(self, tree: Any) -> Any:
        return jax.device_put(tree, NamedSharding(self.mesh, PartitionSpec()))

    def _mix(self) -> Mix:
        problem, tuning, place = self.problem, self.tuning, np.arange(self.tuning.firsts)
        # The less of the objective that the policy knows, the less it is listened to.
        known = self.policy.knows(problem.objective) if self.policy else bool(problem.adversary)
        uniform = (place + 1) * 0.618034 % 1 < max(tuning.uniform_share, 0.75 * (1 - known))
        variant = place >= len(place) * (1 - tuning.variant_share)
        return Mix._make((np.float32(tuning.sharpness), uniform, variant, np.bool_(may_chain(problem))))

    def _blank_inputs(self) -> SharedInputs:
        """With zeros for the tie orders and the components, which take programs of their own to work out."""
        problem, graph, flow = self.problem, self.problem.graph, self.problem.flow
        pool = int(np.clip(_POOLED_ARCS // arc_slots(graph), 64, 1024)) // BLOCK * BLOCK if problem.noisy else 1
        pool = pool if self.tuning.survivors else min(pool, BLOCK)
        nodes, arcs = (np.zeros((pool, slots(graph)), np.int32) for slots in (node_slots, arc_slots))
        orders = Ties._make((nodes, arcs.astype(np.uint32), arcs, np.zeros(pool, np.uint32)))
        inputs = SharedInputs._make((
            *(problem.for_device(allow_split=problem.allow_split and self.tuning.walks, protects=False), self.policy),
            HalvingRules._make((orders, np.array(self.tuning.survivors, np.int32), np.int32(0))),
            *(np.bool_(not problem.allow_split), self._mix()),
            flow_limits.flow_limits(flow, graph) if flow is not None and flow_limits.applies(problem) else None,
            tabu_table([]) if problem.inspected else None,
        ))  # fmt: skip
        return self._everywhere(inputs)

    def _schedule(self, rounds: int, temperature: float, start: float, growth: float, at_once: int) -> Schedule:
        numbers = map(np.float32, (temperature, self._move_cost * start, self.price * start, growth, at_once))
        return self._everywhere(Schedule._make((np.int32(rounds), *numbers)))

    def round_size(self) -> RoundSize:
        held = max(_evaluations_held(self.problem) * self.mesh.size // self.count, 1) * on_accelerator(self.mesh)
        return RoundSize(self.tuning.candidates, self.tuning.halvings, min(held, self.tuning.candidates))

    def _prepare(self) -> None:
        """Tracing the rounds holds Python's lock. Compiling them does not, so all else is done beside that."""
        problem, shared = self.problem, self._blank_inputs()
        lowered = play_rounds.lower(self.round_size(), self.mesh, shared, self._schedule(0, 0, 0, 0, 0), self.state)

        def compiled() -> Any:
            return lowered.compile({} if problem.objective.is_dense and not problem.adversary else quick_options())

        self.play, orders = side_by_side(compiled, lambda: self._prepare_host(len(shared.halving.orders.place)))
        most = np.int32(problem.size[0] if problem.allow_split else self.judge.components)
        self.shared = shared._replace(
            halving=self._everywhere(HalvingRules._make((orders, shared.halving.survivors, most)))
        )

    def _prepare_host(self, orders: int) -> Ties:
        """Compile the small programs that judge, order and report a plan, and draw the halvings' tie orders."""
        problem = self.problem
        self.judge = Judge(problem, self._stop, self.tuning.judging_orders)
        self.inspector = Inspector(self.judge)
        self.judge.play(np.zeros((1, problem.kind.width), np.int32), checked=False)
        warm_up(problem.scorer, problem.graph)
        return tie_pool(problem.graph, (SEARCHING, problem.seed) if problem.noisy else None, orders, BLOCK)

    def _go_on_from(self, plan: Any, slot: Any, rest: Any, spent: Any, best: Any) -> None:
        seeds = np.random.SeedSequence((SEARCHING, self.problem.seed, self.rounds)).generate_state(self.count)
        streams = np.stack([seeds, seeds >> 16], 1)
        walk = Walk(best, best) if self.tuning.walks else None
        *copies, walks = jax.tree.map(lambda x: np.stack([x] * self.count), (plan, slot, rest, spent, best, walk))
        stacked = *copies, streams, np.zeros(self.count, np.int32), walks
        self.state = Chain(*jax.device_put(stacked, NamedSharding(self.mesh, PartitionSpec(AXIS))))

    def _start_from(self, plan: PartialPlan) -> None:
        self._go_on_from(plan, plan.length, plan, np.float32(0), Best._make((*plan[:2], np.float32(-np.inf))))

    def restart(self) -> None:
        self._start_from(empty_plan(self.problem.kind, self.problem.graph, self.problem.budget))

    def advance(self, rounds: int, temperature: float, *, growth: float = 0.0, at_once: int = 1) -> None:
        """The arguments are as in `Schedule`."""
        schedule = self._schedule(rounds, temperature, self.judge.scale, growth, at_once)
        self.state = jax.block_until_ready(self.play(self.shared, schedule, self.state))
        self.rounds += rounds

    def usage(self) -> tuple[float, float]:
        """The chains' mean number of moves, and their mean share of the outlay."""
        moves, spent = to_host((self.state.plan.length, self.state.spent))
        return float(moves.mean()), float(spent.mean())

    def _merit(self, graph: Any, moves: Any) -> float:
        return self.judge.value(jax.device_put(graph)) - self._move_cost * self.judge.scale * int(moves)

    def _record(self, moves: Moves, merit: float) -> None:
        if adversary := self.problem.adversary:
            merit = self.judge.confirmed(moves, self.best_merit + (cost := self._move_cost * len(moves))) - cost
            problem = self.shared.problem.for_device(scorer=self._everywhere(adversary.scorer(searching=True)))
            self.shared = self.shared._replace(problem=problem)
        if merit > self.best_merit:
            self.best, self.best_merit = moves, float(merit)

    def select(self) -> bool:
        """Let all chains go on from the best. False where that one had to be repaired first."""
        state = to_host(self.state)
        chains = [jax.tree.map(lambda x, i=i: x[i], state) for i in range(self.count)]
        self._counted += int(state.evaluations.sum(dtype=np.int64))
        merits = np.array([self._merit(chain.plan.graph, chain.plan.length) for chain in chains])
        winner = chains[place := np.argmax(merits - self.price * self.judge.scale * state.spent)]
        best = winner.best
        if self.problem.builds_from_a_list and self.problem.noisy:
            self._recall([chain.best for chain in chains])
            best = best._replace(merit=np.float32(-np.inf))
        if self.problem.adversary:  # The pool is about to grow, so merits will not compare.
            self._go_on_from(
                winner.plan, winner.slot, winner.rest, winner.spent, best._replace(merit=np.float32(-np.inf))
            )
            best = max((chain.best for chain in chains), key=lambda each: each.merit)
            return self._inspect(best.moves[: best.length], 0)
        self._go_on_from(winner.plan, winner.slot, winner.rest, winner.spent, best)
        if self.problem.inspected:
            return self._inspect(winner.plan.moves[: winner.plan.length], merits[place])
        exact = self.tuning.survivors and not self.problem.noisy
        for chain, own in zip(chains, merits, strict=True):
            moves, length, merit = chain.best if exact else (chain.plan.moves, chain.plan.length, own)
            self._record(moves[:length], merit)
        return True

    def _recall(self, passed_through: list[Best]) -> None:
        """A plan that just fills the outlay may be the best, though its price soon drives a chain away from it."""
        for moves in (np.asarray(best.moves[: best.length]) for best in passed_through):
            merit = self._merit(self.judge.play(moves, checked=False), len(moves))
            if merit > self.best_merit and self.inspector.passes(moves):
                self._record(moves, merit)

    def _inspect(self, moves: Moves, merit: float) -> bool:
        kept = self.inspector.repair(moves)
        if not (passed := len(kept) == len(moves)):
            graph = jax.device_get(self.judge.play(kept, checked=False))
            self._start_from(partial_plan(kept, graph, self.problem.budget))
            removable, tabu = self._everywhere((self.inspector.removable(), self.inspector.tabu()))
            problem = self.shared.problem
            problem = problem.for_device(limits=problem.limits._replace(removable=removable))
            self.shared = self.shared._replace(problem=problem, tabu=tabu)
            merit = self._merit(graph, len(kept))
        self._record(kept, merit)
        return passed

    @property
    def evaluations(self) -> int:
        return self._counted + int(to_host(self.state.evaluations).sum(dtype=np.int64)) + self.judge.evaluations

    @property
    def gain(self) -> float:
        """Of the best plan, in percent."""
        return 100 * (self.best_merit - self.judge.start) / self.judge.scale

    @property
    def gain_per_move(self) -> float:
        """In the objective's own units, and never quite 0: it sets the temperature."""
        return max((self.best_merit - self.judge.start) / max(len(self.best), 1), 1e-4 * self.judge.scale)
