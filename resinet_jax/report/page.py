"""A plan as HTML: a page that stands alone, and a fragment for notebooks. Text enters only through `_tag`."""

import base64
from collections.abc import Iterable
from html import escape

import numpy as np
from matplotlib.figure import Figure

from resinet_jax.evaluation.exposure import with_threats
from resinet_jax.evaluation.replay import Evaluation
from resinet_jax.networks.simple import counted
from resinet_jax.report import wording
from resinet_jax.report.drawing import plan_map
from resinet_jax.report.figures import attack_curves, figure_bytes, gain_so_far
from resinet_jax.report.threats import gain_under_the_strongest, threat_tables

_LARGEST_PNG = 1_200_000  # Bytes. The map of a dense network is far smaller as a JPEG.
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1f2328; background: #fff; max-width: 62rem; margin: 2.5rem auto;
  padding: 0 1.25rem; overflow-wrap: break-word }
h1 { font-size: 2rem; line-height: 1.2; margin: .25rem 0 .75rem }
h2 { font-size: 1.2rem; margin: 2.5rem 0 .5rem; break-after: avoid }
p { margin: .3rem 0 }
header > p:first-child, figcaption, caption { color: #59636e; font-size: .9rem }
aside { margin: 1.25rem 0; padding: .6rem 1rem; background: #fff8e6; border-left: 4px solid #e69f00 }
table { border-collapse: collapse; font-size: .93rem; font-variant-numeric: tabular-nums; min-width: min(100%, 38rem) }
th, td { padding: .15rem .7rem; vertical-align: top }
th { border-bottom: 2px solid #d1d9e0 }
tbody { border-bottom: 1px solid #d1d9e0; break-inside: avoid }
tbody:nth-of-type(even) { background: #f6f8fa }
caption { padding-top: .4rem }
figure { margin: 0; break-inside: avoid }
.charts { display: grid; gap: 1.5rem; grid-template-columns: repeat(auto-fit, minmax(min(100%, 20rem), 1fr)) }
"""
_SWAP = (
    "A swap removes two links and adds two between the same four nodes, so each node keeps its number of neighbours."
)
_SUPPLY = (
    "Supply is the share of all demand that is still joined to a living source, averaged over the whole attack. "
    "It takes no account of how much a source or a link can carry."
)
_READING = (
    "The attack removes the most important node, again and again. Resilience R is the share of all nodes in the "
    "largest connected part, averaged over the whole attack. Higher is better, and 0.5 is the limit.",
    "Where nodes are equally important, random ties take the mean over many orders that the search never saw, and "
    "first ties take the lowest id. Judge a real network by random ties.",
    "The strongest attack found comes from a search for the most harmful order of removals, with the same effort "
    "before and after the plan. A stronger one may exist.",
    "Global efficiency is the mean of 1 / hops over all pairs of nodes. Higher means shorter routes.",
)
_SETTING_LABELS = {
    "allow_split": "May split the network",
    "max_length": "Maximum length",
    "max_total_length": "Maximum total length",
    "max_hops": "Maximum hops",
    "protected": "Protected links",
}


def report_page(evaluation: Evaluation) -> str:
    more = ""
    if "threats" not in evaluation.before:
        evaluation = with_threats(evaluation, cheap=True)
        if evaluation.before["threats_left_out"] or evaluation.after["threats_left_out"]:
            more = _tag("p", "These are the threats that cost little. Ask for the others with --threats.")
    name = evaluation.settings.get("network")
    title = "Rewiring plan" + f" for {name}" * bool(name)
    body = [
        "<header>",
        _tag("p", f"{title}: {wording.size(evaluation.before)}"),
        _tag("h1", wording.headline(evaluation)),
        *(_tag("p", line) for line in _opening(evaluation)),
        "</header>",
        _tag("aside", f"{wording.TOPOLOGY_ONLY} Check capacity, cost and safety before you change any link."),
        _section("Notes", _list(evaluation.notes)),
        _section("Before and after", _table(wording.comparison_rows(evaluation))),
        _section("Under attack", _charts(evaluation)),
        _section("Under other threats", more + _threats(evaluation)),
        _section("Map", _map(evaluation)),
        _section(f"{wording.move_noun(evaluation).capitalize()}s, in order", _table(wording.move_rows(evaluation))),
        _section(
            "How to read this",
            _list([*[_SWAP] * bool(evaluation.swaps), *_READING, *[_SUPPLY] * ("supply" in evaluation.before)]),
        ),
        _section("Settings", _table(_setting_rows(evaluation))),
    ]
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<link rel="icon" href="data:,">{_tag("title", title)}<style>{_STYLE}</style>'
    )
    return "\n".join(["<!DOCTYPE html>", f'<html lang="en"><head>{head}</head><body>', *body, "</body></html>\n"])


def notebook_fragment(evaluation: Evaluation) -> str:
    """Styles are inline, so that they reach nothing else in the notebook."""
    lines = (*_opening(evaluation), *evaluation.notes, wording.TOPOLOGY_ONLY)
    words = _tag("strong", wording.headline(evaluation)) + "".join(_tag("div", line) for line in lines)
    tables = _table(wording.comparison_rows(evaluation)) + _threats(evaluation) + _table(wording.move_rows(evaluation))
    # The classes stop Jupyter from reading dollar signs in names as formulas.
    return f'<div class="tex2jax_ignore mathjax_ignore">{words}{tables}{_map(evaluation)}</div>'


def _opening(evaluation: Evaluation) -> list[str]:
    strongest = gain_under_the_strongest(evaluation.before, evaluation.after) if evaluation.moves else []
    return [*strongest, *wording.totals(evaluation)]


def _tag(name: str, text: str, style: str = "") -> str:
    return f"<{name}{f' style={style!r}' * bool(style)}>{escape(wording.printable(text))}</{name}>"


def _section(title: str, html: str) -> str:
    return html and _tag("h2", title) + html


def _list(lines: Iterable[str]) -> str:
    items = "".join(_tag("li", line) for line in lines)
    return items and f"<ul>{items}</ul>"


def _table(rows: wording.Rows) -> str:
    def row(cell: str, texts: Iterable[str]) -> str:
        words, numbers = "text-align:left", "text-align:right;white-space:nowrap"
        cells = (_tag(cell, text, words if i in rows.text_columns else numbers) for i, text in enumerate(texts))
        return f"<tr>{''.join(cells)}</tr>"

    caption = _tag("caption", rows.caption, "caption-side:bottom;text-align:left")
    body = "\n".join(f"<tbody>{''.join(row('td', texts) for texts in group)}</tbody>" for group in rows.groups if group)
    head = f"<thead>{row('th', rows.header)}</thead>"
    return body and f'<div style="overflow-x:auto"><table>{caption}{head}{body}</table></div>'


def _threats(evaluation: Evaluation) -> str:
    return "<br>".join(map(_table, threat_tables(evaluation.original, evaluation.before, evaluation.after)))


def _picture(figure: Figure, description: str, caption: str) -> str:
    kind, image = "png", figure_bytes(figure, "png")
    if len(image) > _LARGEST_PNG:
        kind, image = "jpeg", figure_bytes(figure, "jpeg")
    source = f"data:image/{kind};base64,{base64.b64encode(image).decode()}"
    tag = f'<img alt="{escape(description)}" style="width:100%;max-width:62rem" src="{source}">'
    return f"<figure>{tag}{_tag('figcaption', caption)}</figure>"


def _charts(evaluation: Evaluation) -> str:
    def named(curves: np.ndarray) -> dict[str, np.ndarray]:
        return {"Before": curves[0], "After": curves[1]} if evaluation.moves else {"Unchanged": curves[0]}

    charts = ""
    if evaluation.supply_curves is not None:
        caption = f"The demand that still reaches a living source, under {wording.tie_rule(evaluation)}."
        charts += _picture(attack_curves(named(evaluation.supply_curves), supply=True), "Supply curves", caption)
    caption = f"What still holds together as nodes fall, under {wording.tie_rule(evaluation)}. R grows with the area."
    charts += _picture(attack_curves(named(evaluation.curves)), "Attack curves", caption)
    if evaluation.moves and evaluation.gain is not None:
        caption = f"What you gain if you make only the first few {wording.move_noun(evaluation)}s."
        charts += _picture(gain_so_far(evaluation), "Gain against number of moves", caption)
        if evaluation.length and evaluation.length["added"]:
            caption = "What a given length of new links buys. Removed links earn nothing back."
            charts += _picture(gain_so_far(evaluation, by_length=True), "Gain against length", caption)
    return f'<div class="charts">{charts}</div>'


def _map(evaluation: Evaluation) -> str:
    caption = "The network has no coordinates, so distances in this drawing say nothing of real lengths."
    if (coordinates := evaluation.prepared.coordinates) is not None:
        caption = "Nodes stand at their coordinates, and lengths are as the crow flies."
        if missing := int(np.isnan(coordinates.points[:, 0]).sum()):
            caption += (
                f" Nodes without coordinates ({missing:,} here) are drawn near their neighbours, their links are left "
                "out of length sums, and they get no new link under a maximum length."
            )
    if evaluation.moves:
        caption += " Links carry their number in the plan where there is room."
    return _picture(plan_map(evaluation), "The network, with removed and added links marked", caption)


def _setting_rows(evaluation: Evaluation) -> wording.Rows:
    rows = []
    for key, value in evaluation.settings.items():
        text = "none" if value is None else ("no", "yes")[value] if isinstance(value, bool) else str(value)
        if key in ("max_length", "max_total_length") and value is not None and evaluation.length:
            text += f" {evaluation.length['unit']}"
        rows.append([_SETTING_LABELS.get(key, key.replace("_", " ").capitalize()), text])
    if evaluation.evaluations:
        work = f"{counted(evaluation.evaluations, 'evaluation')} in {evaluation.search_seconds:,.1f} s"
        rows.append(["Search", work + ", interrupted" * evaluation.interrupted])
    return wording.Rows(["Setting", "Value"], [rows], text_columns=(0, 1))
