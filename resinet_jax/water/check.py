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
from resinet_jax.networks.simple import counted, display_name
from resinet_jax.water.epanet import changes_since, model_of, rewritten
from resinet_jax.water.model import Model, keyword
from resinet_jax.water.new_pipes import NewPipes
from resinet_jax.water.toolkit import Run, library_path, simulate

_LOWEST, _MARGIN, _LARGEST_FALL = 20.0, 1.0, 10.0  # psi
_LONGEST_WORD = 100  # bytes
_NOTE = (
    "The check runs EPANET before and after the plan. A junction with a demand fails where its lowest pressure falls "
    f"by over {_LARGEST_FALL:g} psi, or by over {_MARGIN:g} psi to under {_LOWEST:g}."
)


def water_check(prepared: Prepared) -> Check | str:
    if (library := library_path()) is None:
        return 'owa-epanet is missing. In a clone, run: pip install ".[water]"'
    network, nodes, model = prepared.network, prepared.nodes, model_of(prepared.network)
    try:
        lost, gained = changes_since(model, network)
    except FileProblem:
        return "the network no longer has the nodes of its file"
    demands, new_pipes = model.demands(), NewPipes(model, network)
    if not (users := [node for node in nodes if demands.get(str(node))]):
        return "no junction has a demand"
    # These options name files, which a check must neither read nor write.
    files = {line for line, _ in model.rows("options", "hydr", "map") + model.rows("report", "file")}
    model = Model("\n".join(content for line, content in numbered_lines(model.text) if line not in files))

    def run(removed: Links, added: Links) -> Run | str:
        fewer, more = ({frozenset((str(nodes[u]), str(nodes[v]))) for u, v in links} for links in (removed, added))
        new = in_file_order(model.nodes(), (set(map(frozenset, gained)) | more) - fewer - lost)
        return simulate(library, rewritten(model, (lost | fewer) - more, new, new_pipes), list(map(str, users)))

    before = "a value is too long" if _would_overflow(model) else run(NO_LINKS, NO_LINKS)
    if isinstance(before, str):
        return f"the model does not run to the end as it came ({before})"
    if 2 * (dry := np.count_nonzero(before.lowest <= 0)) >= len(users):
        return (
            f"the model is not sound as it came: {dry:,} of the {len(users):,} junctions with a demand "
            f"lose all pressure, down to {before.lowest.min():.3g} psi"
        )

    def check(removed: Links, added: Links, /, *, whole: bool = True) -> Verdict:
        verdict = _judge(network, users, before, run(removed, added))
        if not before.balanced:
            return replace(verdict, unchecked="EPANET leaves some steps of the model unbalanced as it came")
        if guessed := sum(new_pipes.is_guessed([nodes[end] for end in link]) for link in added):
            fix = "Give --coordinates FILE for all nodes, or each route's length"
            return replace(verdict, unchecked=f"it rests on {counted(guessed, 'new pipe')} of unknown length. {fix}")
        return verdict

    return check


def _judge(network: nx.Graph, users: list[Hashable], before: Run, after: Run | str) -> Verdict:
    if isinstance(after, str) or (before.balanced and not after.balanced):
        return Verdict(findings=("keeps EPANET from solving the model to the end",), notes=(_NOTE,))
    fall, low, findings = before.lowest - after.lowest, np.count_nonzero(after.lowest < _LOWEST), []
    if (short := np.minimum(_LOWEST, before.lowest - _MARGIN) - after.lowest).max() > 0:
        name = display_name(network, users[short.argmax()])
        findings.append(f"takes junction {name} down to {after.lowest[short.argmax()]:.1f} psi")
    elif fall.max() > _LARGEST_FALL:
        name = display_name(network, users[fall.argmax()])
        findings.append(f"lowers the pressure at junction {name} by {fall.max():.1f} psi")
    lowest = users[after.lowest.argmin()]
    still_low = (
        f"Junctions with a demand under {_LOWEST:g} psi: {low:,}. "
        f"The worst is {display_name(network, lowest)}, at {after.lowest.min():,.1f} psi."
    )
    figures = {
        "lowest_pressure": float(after.lowest.min()),
        "lowest_junction": plain_id(lowest),
        "low_junctions": int(low),
        "largest_fall": float(max(fall.max(), 0)),
    }
    still_wrong = (still_low,) if low and not findings else ()
    return Verdict(findings=tuple(findings), still_wrong=still_wrong, notes=(_NOTE,), figures=figures)


def _would_overflow(model: Model) -> bool:
    """EPANET copies a faulty word into a short buffer, and takes the process down. No sound value is that long."""
    parsed = set(map(keyword, model.headings)) - {"titl", "labe", "back", "tags"}
    words = [word for section in parsed for _, row in model[section] for word in row]
    return any(len(word.encode()) > _LONGEST_WORD for word in (*words, *model.headings))
