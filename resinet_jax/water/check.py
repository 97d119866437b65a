"""EPANET, as the check of a plan for a water network."""

from collections.abc import Hashable
from dataclasses import replace

import networkx as nx
import numpy as np

from resinet_jax.fields import Check, Verdict
from resinet_jax.io.file_errors import FileProblem
from resinet_jax.io.text.decoding import numbered_lines
from resinet_jax.io.write_back import in_file_order
from resinet_jax.networks.flows import NO_LINKS, Links
from resinet_jax.networks.prepared import Prepared
from resinet_jax.networks.routes import plain_id
from resinet_jax.networks.simple import display_name
from resinet_jax.water.epanet import changes_since, model_of, rewritten
from resinet_jax.water.model import Model, keyword
from resinet_jax.water.new_pipes import NewPipes
from resinet_jax.water.toolkit import Run, library_path, simulate

_LOWEST, _MARGIN, _LARGEST_FALL = 20.0, 1.0, 10.0  # psi
_LONGEST_WORD = 100  # bytes


def water_check(prepared: Prepared) -> Check | str:
    unchecked = "EPANET did not check the plan, since"
    if (library := library_path()) is None:
        return f'{unchecked} owa-epanet is missing. In a clone, run: pip install ".[water]"'
    network, nodes, model = prepared.network, prepared.nodes, model_of(prepared.network)
    try:
        lost, gained = changes_since(model, network)
    except FileProblem:
        return f"{unchecked} the network no longer has the nodes of its file."
    demands, new_pipes = model.demands(), NewPipes(model, network)
    if not (users := [node for node in nodes if demands.get(str(node))]):
        return f"{unchecked} no junction has a demand."
    # These options name files, which a check must neither read nor write.
    files = {line for line, _ in model.rows("options", "hydr", "map") + model.rows("report", "file")}
    model = Model("\n".join(content for line, content in numbered_lines(model.text) if line not in files))

    def run(removed: Links, added: Links) -> Run | str:
        fewer, more = ({frozenset((str(nodes[u]), str(nodes[v]))) for u, v in links} for links in (removed, added))
        new = in_file_order(model.nodes(), (set(map(frozenset, gained)) | more) - fewer - lost)
        return simulate(library, rewritten(model, (lost | fewer) - more, new, new_pipes), list(map(str, users)))

    before = "a value is too long" if _would_overflow(model) else run(NO_LINKS, NO_LINKS)
    if isinstance(before, str):
        return f"{unchecked} the model does not run to the end as it came ({before})."
    if 2 * (dry := np.count_nonzero(before.lowest <= 0)) >= len(users):
        return (
            f"{unchecked} the model is not sound as it came: {dry:,} of the {len(users):,} junctions with a demand "
            f"lose all pressure, down to {before.lowest.min():.3g} psi."
        )
    return lambda removed, added: _judge(network, users, before, run(removed, added))


def _judge(network: nx.Graph, users: list[Hashable], before: Run, after: Run | str) -> Verdict:
    if isinstance(after, str) or (before.balanced and not after.balanced):
        return Verdict(fault="keeps EPANET from solving the model to the end")
    fall, base_notes = before.lowest - after.lowest, []
    if low := np.count_nonzero(before.lowest < _LOWEST):
        base_notes.append(
            f"Junctions with a demand that are already under {_LOWEST:g} psi before the plan: {low:,}. "
            f"The worst is {display_name(network, users[before.lowest.argmin()])}, at {before.lowest.min():,.1f} psi."
        )
    if not before.balanced:
        base_notes.append("EPANET leaves some steps of the model unbalanced as it came, so its pressures are in doubt.")
    figures = {
        "lowest_pressure": float(after.lowest.min()),
        "lowest_junction": plain_id(users[after.lowest.argmin()]),
        "low_junctions": int(np.count_nonzero(after.lowest < _LOWEST)),
        "largest_fall": float(max(fall.max(), 0)),
    }
    verdict = Verdict(base_notes=tuple(base_notes), figures=figures)
    short = np.minimum(_LOWEST, before.lowest - _MARGIN) - after.lowest
    worst = short.argmax() if short.max() > 0 else fall.argmax()
    name = display_name(network, users[worst])
    if short[worst] > 0:
        return replace(verdict, fault=f"takes junction {name} down to {after.lowest[worst]:.1f} psi")
    if fall[worst] > _LARGEST_FALL:
        return replace(verdict, fault=f"lowers the pressure at junction {name} by {fall[worst]:.1f} psi")
    note = (
        "EPANET runs to the end after the whole plan. No junction with a demand has its lowest pressure both under "
        f"{_LOWEST:g} psi and more than {_MARGIN:g} psi lower than before, or more than {_LARGEST_FALL:g} psi lower "
        f"at all. The largest fall is {figures['largest_fall']:.1f} psi."
    )
    return replace(verdict, notes=(note,))


def _would_overflow(model: Model) -> bool:
    """EPANET copies a faulty word into a short buffer, and takes the process down. No sound value is that long."""
    parsed = set(map(keyword, model.headings)) - {"titl", "labe", "back", "tags"}
    words = [word for section in parsed for _, row in model[section] for word in row]
    return any(len(word.encode()) > _LONGEST_WORD for word in (*words, *model.headings))
