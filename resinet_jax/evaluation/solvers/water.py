"""EPANET, through wntr, as the check of a plan for a water network."""

import logging
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Float

from resinet_jax.evaluation.solvers.verdict import Check, Verdict
from resinet_jax.io.file_errors import FileProblem
from resinet_jax.io.formats.field.epanet import Model, changes_since, model_of
from resinet_jax.io.formats.field.write_back import edited
from resinet_jax.networks.flows import Links
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.simple import display_name

_LOWEST, _MARGIN = 20.0, 1.0  # psi
_LONGEST_WORD = 100  # bytes
_PSI_IN_METRE, _PSI_IN_KPA = 0.4333 / 0.3048, 1 / 6.895  # EPANET's own factors
_PRESSURE, _DURATION, _REPORT_STEP, _REPORT_START, _FIRST_METRIC_UNIT, _UNBALANCED = 11, 0, 5, 6, 5, 1  # Its codes.


@dataclass(frozen=True, eq=False)
class _Run:
    lowest: Float[np.ndarray, " D"]  # psi, at each junction with a demand, over the reporting times
    balanced: bool


def water_check(prepared: Prepared) -> Check | str:
    try:
        import wntr.epanet.toolkit  # noqa: F401
    except ImportError:
        return 'EPANET did not check the plan, since wntr is missing. In a clone, run: pip install ".[water]"'
    model, names = model_of(prepared.network), [str(node) for node in prepared.nodes]
    try:
        lost, gained = changes_since(model, prepared.network)
    except FileProblem:
        return "EPANET did not check the plan, since the network no longer has the nodes of its file."
    demands = model.demands()
    users = [i for i, name in enumerate(names) if demands.get(name)]
    # These options name files, which a check must neither read nor write.
    files = [line for line, words in model["options"] if words[0].lower().startswith(("hydr", "map"))]
    files += [line for line, words in model["report"] if words[0].lower().startswith("file")]
    model = Model(edited(model.text, [model.replace_line(line, "") for line in files]))
    place = {words[0]: i for i, (_, words) in enumerate(model["junctions"] + model["reservoirs"] + model["tanks"])}

    def run(removed: Links, added: Links) -> _Run | None:
        fewer, more = ({frozenset((names[u], names[v])) for u, v in links.tolist()} for links in (removed, added))
        new = (set(map(frozenset, gained)) | more) - fewer - lost
        pairs = sorted(sorted((place[end], end) for end in link) for link in new)  # As the file will list them.
        edits = model.changes((lost | fewer) - more, [(u, v) for (_, u), (_, v) in pairs])
        return _simulate(edited(model.text, edits), [names[i] for i in users], _in_kpa(model))

    nothing = np.zeros((0, 2), int)
    if _would_overflow(model) or (before := run(nothing, nothing)) is None:
        return "EPANET did not check the plan, since the model does not run to the end as it came."
    return lambda removed, added: _judge(prepared, users, before, run(removed, added))


def _judge(prepared: Prepared, users: list[int], before: _Run, after: _Run | None) -> Verdict:
    if after is None or (before.balanced and not after.balanced):
        return Verdict(fault="keeps EPANET from solving the model to the end")
    excess = np.minimum(_LOWEST, before.lowest - _MARGIN) - after.lowest
    if (excess > 0).any():
        junction = display_name(prepared.network, prepared.nodes[users[worst := np.nanargmax(excess)]])
        return Verdict(fault=f"takes junction {junction} down to {after.lowest[worst]:.1f} psi")
    note = (
        "EPANET runs to the end after the whole plan, and no junction with a demand has its lowest pressure "
        f"both under {_LOWEST:g} psi and more than {_MARGIN:g} psi lower than before."
    )
    return Verdict(notes=(note,))


def _would_overflow(model: Model) -> bool:
    """EPANET copies a faulty word into a short buffer, and takes the process down. No sound value is that long."""
    parsed = {name[:4] for _, name in model.headings} - {"titl", "labe", "back", "tags"}
    words = [word for section in parsed for _, row in model[section] for word in row]
    return any(len(word.encode()) > _LONGEST_WORD for word in (*words, *(name for _, name in model.headings)))


def _in_kpa(model: Model) -> bool:
    return any([word[:3].lower() for word in words] == ["pre", "kpa"] for _, words in model["options"])


def _simulate(text: str, junctions: list[str], in_kpa: bool) -> _Run | None:
    from wntr.epanet.exceptions import EpanetException

    with suppress(EpanetException), _opened(text) as epanet:
        indices = [epanet.ENgetnodeindex(name.encode().decode("latin-1")) for name in junctions]
        duration, step, start = map(epanet.ENgettimeparam, (_DURATION, _REPORT_STEP, _REPORT_START))
        psi = 1 if epanet.ENgetflowunits() < _FIRST_METRIC_UNIT else _PSI_IN_KPA if in_kpa else _PSI_IN_METRE
        lowest, balanced, due, more = np.full(len(indices), np.inf), True, min(start, duration), True
        epanet.ENopenH()
        try:
            epanet.ENinitH(0)  # Nothing is saved.
            while more:
                time = epanet.ENrunH()
                balanced &= epanet.errcode != _UNBALANCED
                if time >= due:
                    lowest = np.minimum(lowest, [psi * epanet.ENgetnodevalue(i, _PRESSURE) for i in indices])
                    due += step
                more = epanet.ENnextH() > 0
        finally:
            epanet.ENcloseH()
        return _Run(lowest, balanced) if time >= duration and not np.isnan(lowest).any() else None
    return None


@contextmanager
def _opened(text: str) -> Iterator[Any]:
    from wntr.epanet import toolkit

    epanet, log = toolkit.ENepanet(), logging.getLogger(toolkit.__name__)
    was_disabled, log.disabled = log.disabled, True  # It reports every failed trial to the user's own log.
    with tempfile.TemporaryDirectory() as folder:
        path = os.path.join(folder, "model.inp")
        with open(path, "w", encoding="utf-8") as file:
            file.write(text)
        try:
            epanet.ENopen(os.fsencode(path).decode("latin-1"), os.devnull, "")
            yield epanet
        finally:
            epanet.ENclose()
            log.disabled = was_disabled
