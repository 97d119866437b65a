"""What a plan builds: the values of its new lines or pipes, and how much of the network that is."""

import math
from typing import Any

import numpy as np

from resinet_jax.evaluation.replay import Evaluation
from resinet_jax.evaluation.solvers.verdict import plain_id
from resinet_jax.io.formats.field.epanet import model_of
from resinet_jax.networks.flows import Links
from resinet_jax.networks.grids import RATE_A, B, Case, R, X
from resinet_jax.networks.originals import EPANET_FILE, kept
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.routes import Values
from resinet_jax.networks.simple import counted

_REBUILD = 0.25  # Of the network's own length.
_MODEST_OUTLAY = 0.1
_OWN_WORD = ("max_total_length", "max_cost", "candidates")


def new_equipment(prepared: Prepared, case: Case | None, added: Links) -> tuple[dict[str, Any], str]:
    """`new_lines` or `new_pipes` as JSON, with the values that the checks and the written file use; and a note."""
    if not len(added):
        return {}, ""
    ends = [[plain_id(prepared.nodes[end]) for end in link] for link in added]
    if case and case.ids == [str(node) for node in prepared.nodes]:
        return _new_lines(case, added, ends)
    return _new_pipes(prepared, ends) if kept(prepared.network, EPANET_FILE) else ({}, "")


def rebuild_warning(plan: Evaluation) -> str:
    """For swaps on a map that build much of the network anew. An outlay is the user's own word on that."""
    if not (plan.swaps and (length := plan.length)) or any(map(plan.settings.get, _OWN_WORD)):
        return ""
    if plan.broken_rules is not None:  # A user's own plan.
        return ""
    if not 0 < _REBUILD * (own := plan.prepared.total_length) < length["added"]:
        return ""
    outlay = np.format_float_positional(_MODEST_OUTLAY * own, 2, fractional=False, trim="-")
    return (
        f"These swaps rebuild the network: {amount(length['added'])} {length['unit']} of new links, where it has "
        f"{amount(own)} in all. To keep every link and only add new ones, run resinet optimize again with "
        f"--moves add --max-total-length {outlay}."
    )


def amount(length: float) -> str:
    return f"{length:,.0f}" if length >= 100 else f"{length:.3g}"


def _new_lines(case: Case, added: Links, ends: list[list[Any]]) -> tuple[dict[str, Any], str]:
    rows, lengths = case.new_lines.rows(added), case.new_lines.lengths(added)
    columns = {"length": lengths, "r": rows[:, R], "x": rows[:, X], "b": rows[:, B], "rateA": rows[:, RATE_A]}
    lines = [
        {"ends": link} | {name: float(each[i]) if math.isfinite(each[i]) else None for name, each in columns.items()}
        for i, link in enumerate(ends)
    ]
    given = case.new_lines.given(added)
    guessed = np.array(["x" not in values for values in given])
    unknown = int((guessed & np.isnan(lengths)).sum())
    ruler = case.new_lines.ruler
    unit = "km" if ruler is None or ruler.scaled else "units"
    by_length = (
        f"New lines come to {amount(float(np.nansum(lengths)))} {unit} as the crow flies. Each has the impedance and "
        "charging of its length, and the rating, of the median line at its voltage."
    ) + " That holds only if the case's map is drawn to scale." * (unit != "km")
    which = "new lines" if unknown == len(lines) else f"{unknown:,} of the new lines"
    by_median = (
        f"The lengths of {which} are not known, so they take the median values of the case's lines at their voltage, "
        "however far they reach. A longer line may fail a check that these pass. Give --coordinates FILE for all buses."
    )
    sentences = [by_length] * (unknown < len(lines))
    if any(given):
        sentences = [_own_note(given, "line", "follow from the case's lines at that voltage")]
    return {"new_lines": lines, "length_unit": unit}, " ".join(sentences + [by_median] * bool(unknown))


def _own_note(given: list[Values], noun: str, otherwise: str) -> str:
    names = ", ".join(dict.fromkeys(name for values in given for name in values))
    return f"Own values are used for {counted(sum(map(bool, given)), f'new {noun}')}: {names}. Any others {otherwise}."


def _new_pipes(prepared: Prepared, ends: list[list[Any]]) -> tuple[dict[str, Any], str]:
    maker = model_of(prepared.network).new_pipes(prepared.network)
    pipes = maker.between((str(u), str(v)) for u, v in ends)
    listed = [
        {"ends": link, "length": pipe.length, "diameter": pipe.diameter, "roughness": pipe.roughness}
        for link, pipe in zip(ends, pipes, strict=True)
    ]
    given = [maker.own.get(frozenset((pipe.start, pipe.end)), {}) for pipe in pipes]
    note = f"The new pipes come to {amount(sum(pipe.length for pipe in pipes))} {maker.unit} in the model. " + (
        _own_note(given, "pipe", "come from the map and the pipes at the ends")
        if any(given)
        else "Each takes the middle diameter and roughness of the pipes at its ends."
    )
    if unknown := sum(not pipe.measured for pipe in pipes):
        note += (
            f" The map gives no length for {unknown:,} of them, which take the median length of those pipes. "
            "A longer pipe may fail a check that these pass."
        )
    return {"new_pipes": listed, "length_unit": maker.unit}, note
