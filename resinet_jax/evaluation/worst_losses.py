"""The worst losses before and after a plan, and its gains where it was made against them."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from resinet_jax.errors import InputError
from resinet_jax.evaluation.replay import AnyEvaluation, Evaluation, Gain
from resinet_jax.losses.stakes import KINDS, Stakes
from resinet_jax.losses.study import Study
from resinet_jax.networks.edits import Edit, Ends
from resinet_jax.networks.lengths import amount
from resinet_jax.networks.routes import Route
from resinet_jax.networks.simple import counted

_SECONDS_FOR_PARTS, _SECONDS_FOR_ROUTES = 60.0, 8.0  # By the attack's estimate.
_SAME = 1e-6  # Of the total.


def with_losses(
    plan: AnyEvaluation, study: Study, spare_seconds: float = 1, stopped: Callable[[], bool] = lambda: False
) -> AnyEvaluation:
    """From a fresh attack on each side. Losses that nobody asked for take at most the `spare_seconds`."""
    edits, each = _edits(plan), spare_seconds / (1 + bool(plan.moves))
    with contextlib.suppress(*[InputError] * (not study.aim)):  # A plan may leave a grid without a DC flow.
        final, before = study.after(edits), study.figures(study.stakes, each, stopped)
        after = study.figures(final, each, stopped) if edits else before
        plan = dataclasses.replace(plan, before=plan.before | before, after=plan.after | after)  # type: ignore[arg-type]
    if not study.aim:
        return plan
    start, gains = before[study.aim]["mean"], dict[int, float | None]()
    for length in range(1, len(edits))[: int(_SECONDS_FOR_PARTS / study.quick_seconds)]:
        if not stopped():
            gains[length] = _fall(start, study.quick_mean(study.after(edits[:length])))
    gains[len(edits)] = gain = _fall(start, after[study.aim]["mean"])
    moves = [
        move | {"gain": gains.get(length), "gain_stderr": None if gains.get(length) is None else 0.0}
        for length, move in enumerate(plan.moves, 1)
    ]
    figures = dict.fromkeys(("gain", "gain_random", "gain_first"), gain) | {"gain_stderr": gain and 0.0}
    notes = [*plan.notes, *_beyond_help(study, final, after)]
    return dataclasses.replace(plan, moves=moves, notes=notes, **figures)  # type: ignore[arg-type]


def _edits(plan: Evaluation) -> list[Edit]:
    def links(side: list[list[Any]]) -> tuple[Ends, ...]:
        return tuple((u, v) for u, v in side)

    return [Edit(links(move["remove"]), links(move["add"])) for move in plan.moves]


def _fall(before: float, after: float) -> float | None:
    """In percent."""
    return 100 * (1 - after / before) if before else None if after else 0.0


def _beyond_help(study: Study, stakes: Stakes, figures: Mapping[str, Any]) -> Iterator[str]:
    worst = figures["losses"].get("nodes", []) if study.aim == "losses" else []
    lacking = [stakes.lacking(study.loss_of(stakes, "nodes", case)) for case in worst]
    counts = [str(i + 1) for i, case in enumerate(worst) if 0 < case["amount"] <= lacking[i] + stakes.resolution]
    if counts:
        yield (
            f"No link can lower the worst loss of {' or '.join(counts)} node{'s' * (counts != ['1'])}: "
            "the sources that are left cannot meet the demand."
        )


def worse_losses(plan: Evaluation) -> str:
    """A warning; empty where the plan makes none worse."""
    if not (before := plan.before.get("losses")) or not (after := plan.after.get("losses")):
        return ""
    worse = [
        f"{counted(count, kind[:-1])} from {amount(old['amount'])} to {amount(new['amount'])}"
        for kind in KINDS
        for count, (old, new) in enumerate(zip(before.get(kind, ()), after.get(kind, ()), strict=False), 1)  # type: ignore[call-overload]
        if new["amount"] > old["amount"] + _SAME * before["total"]
    ]
    return f"Warning: The plan raises the worst loss, in {before['unit']}: {'; '.join(worse)}." * bool(worse)


def gains_of_routes(
    plan: Evaluation, study: Study, routes: Sequence[Route], stopped: Callable[[], bool]
) -> Iterator[Gain]:
    """In points of the plan's own gain, for as many of the first routes as can be afforded."""
    before, after = (side[study.aim] for side in (plan.before, plan.after))  # type: ignore[literal-required]
    edits, left = _edits(plan), _SECONDS_FOR_ROUTES
    for route in routes if before["mean"] else ():
        if left < 0 or stopped():
            return
        stakes = study.after([*edits, Edit(add=(route.ends,))])
        # Most routes leave the plan's own worst cases as they are, and need no attack.
        mean, left = study.replayed(stakes, after) if study.aim == "losses" else 0, left - study.building_seconds
        if mean < after["mean"] - stakes.resolution:
            mean, left = max(mean, study.quick_mean(stakes)), left - study.quick_seconds
        yield Gain(100 * max(after["mean"] - mean, 0) / before["mean"], 0.0)
