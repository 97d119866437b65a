"""EPANET, as the check of a plan for a water network."""

from dataclasses import replace
from typing import Any

import numpy as np

from resinet_jax.evaluation.solvers.epanet_library import Run, library_path, simulate
from resinet_jax.evaluation.solvers.verdict import Check, Verdict, plain_id
from resinet_jax.io.file_errors import FileProblem
from resinet_jax.io.formats.field.epanet import Model, changes_since, model_of
from resinet_jax.io.formats.field.write_back import edited
from resinet_jax.networks.flows import Links, as_links
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.simple import display_name

_LOWEST, _MARGIN, _LARGEST_FALL = 20.0, 1.0, 10.0  # psi
_LONGEST_WORD = 100  # bytes


def water_check(prepared: Prepared) -> Check | str:
    unchecked = "EPANET did not check the plan, since"
    if (library := library_path()) is None:
        return f'{unchecked} owa-epanet is missing. In a clone, run: pip install ".[water]"'
    model, names = model_of(prepared.network), [str(node) for node in prepared.nodes]
    try:
        lost, gained = changes_since(model, prepared.network)
    except FileProblem:
        return f"{unchecked} the network no longer has the nodes of its file."
    demands, new_pipes = model.demands(), model.new_pipes(prepared.network)
    if not (users := [i for i, name in enumerate(names) if demands.get(name)]):
        return f"{unchecked} no junction has a demand."
    # These options name files, which a check must neither read nor write.
    files = [line for line, words in model["options"] if words[0].lower().startswith(("hydr", "map"))]
    files += [line for line, words in model["report"] if words[0].lower().startswith("file")]
    model = Model(edited(model.text, [model.replace_line(line, "") for line in files]))
    place = {words[0]: i for i, (_, words) in enumerate(model["junctions"] + model["reservoirs"] + model["tanks"])}

    def run(removed: Links, added: Links) -> Run | str:
        fewer, more = ({frozenset((names[u], names[v])) for u, v in links.tolist()} for links in (removed, added))
        new = (set(map(frozenset, gained)) | more) - fewer - lost
        pairs = sorted(sorted((place[end], end) for end in link) for link in new)  # As the file will list them.
        edits = model.changes((lost | fewer) - more, new_pipes.between((u, v) for (_, u), (_, v) in pairs))
        return simulate(library, edited(model.text, edits), [names[i] for i in users])

    before = "a value is too long" if _would_overflow(model) else run(as_links([]), as_links([]))
    if isinstance(before, str):
        return f"{unchecked} the model does not run to the end as it came ({before})."
    if 2 * (dry := np.count_nonzero(before.lowest <= 0)) >= len(users):
        return (
            f"{unchecked} the model is not sound as it came: {dry:,} of the {len(users):,} junctions with a demand "
            f"lose all pressure, down to {before.lowest.min():.3g} psi."
        )
    return lambda removed, added: _judge(prepared, users, before, run(removed, added))


def _judge(prepared: Prepared, users: list[int], before: Run, after: Run | str) -> Verdict:
    def name(user: Any) -> str:
        return display_name(prepared.network, prepared.nodes[users[user]])

    if isinstance(after, str) or (before.balanced and not after.balanced):
        return Verdict(fault="keeps EPANET from solving the model to the end")
    fall, base_notes = before.lowest - after.lowest, []
    if low := np.count_nonzero(before.lowest < _LOWEST):
        base_notes.append(
            f"Junctions with a demand that are already under {_LOWEST:g} psi before the plan: {low:,}. "
            f"The worst is {name(before.lowest.argmin())}, at {before.lowest.min():,.1f} psi."
        )
    if not before.balanced:
        base_notes.append("EPANET leaves some steps of the model unbalanced as it came, so its pressures are in doubt.")
    figures = {
        "lowest_pressure": float(after.lowest.min()),
        "lowest_junction": plain_id(prepared.nodes[users[after.lowest.argmin()]]),
        "low_junctions": int(np.count_nonzero(after.lowest < _LOWEST)),
        "largest_fall": float(max(fall.max(), 0)),
    }
    verdict = Verdict(base_notes=tuple(base_notes), figures=figures)
    short = np.minimum(_LOWEST, before.lowest - _MARGIN) - after.lowest
    if short[worst := short.argmax()] > 0:
        return replace(verdict, fault=f"takes junction {name(worst)} down to {after.lowest[worst]:.1f} psi")
    if fall[worst := fall.argmax()] > _LARGEST_FALL:
        return replace(verdict, fault=f"lowers the pressure at junction {name(worst)} by {fall[worst]:.1f} psi")
    note = (
        "EPANET runs to the end after the whole plan. No junction with a demand has its lowest pressure both under "
        f"{_LOWEST:g} psi and more than {_MARGIN:g} psi lower than before, or more than {_LARGEST_FALL:g} psi lower "
        f"at all. The largest fall is {figures['largest_fall']:.1f} psi."
    )
    return replace(verdict, notes=(note,))


def _would_overflow(model: Model) -> bool:
    """EPANET copies a faulty word into a short buffer, and takes the process down. No sound value is that long."""
    parsed = {name[:4] for _, name in model.headings} - {"titl", "labe", "back", "tags"}
    words = [word for section in parsed for _, row in model[section] for word in row]
    return any(len(word.encode()) > _LONGEST_WORD for word in (*words, *(name for _, name in model.headings)))
