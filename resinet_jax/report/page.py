"""A plan as HTML: a page that stands alone, and a fragment for notebooks, which may run no script."""

import base64
import hashlib
from importlib.resources import files

import numpy as np

from resinet_jax.evaluation.exposure import with_threats
from resinet_jax.evaluation.playback import typical_attack
from resinet_jax.evaluation.replay import Evaluation
from resinet_jax.networks.simple import counted
from resinet_jax.report import live_map, opening, wording
from resinet_jax.report.checks import extreme_rows
from resinet_jax.report.drawing import plan_map
from resinet_jax.report.figures import attack_curves, gain_so_far
from resinet_jax.report.markup import bullets, paragraphs, picture, section, table, tag
from resinet_jax.report.threats import gain_under_the_strongest, threat_tables

_SCRIPTS = ("network_map.js", "plan_map.js", "attack_player.js", "start.js")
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
    "max_cost": "Maximum cost",
    "candidates": "Routes listed",
    "max_hops": "Maximum hops",
    "n_1": "N-1",
    "xy": "Meaning of x and y",
    "protected": "Protected links",
}


def report_page(evaluation: Evaluation) -> str:
    more = ""
    if "threats" not in evaluation.before:
        evaluation = with_threats(evaluation, cheap=True)
        if evaluation.before["threats_left_out"] or evaluation.after["threats_left_out"]:
            more = tag("p", "These are the threats that cost little. Ask for the others with --threats.")
    name, playback = evaluation.settings.get("network"), typical_attack(evaluation)
    title = "Rewiring plan" + f" for {name}" * bool(name)
    urgent = opening.urgent_notes(evaluation) if evaluation.moves else evaluation.notes
    caution = f"{wording.TOPOLOGY_ONLY} Check capacity, cost and safety before you change any link."
    reading = [*[_SWAP] * bool(evaluation.swaps), *_READING, *[_SUPPLY] * ("supply" in evaluation.before)]
    body = [
        "<header>",
        tag("p", f"{title}: {wording.size(evaluation.before)}"),
        tag("h1", wording.headline(evaluation)),
        _facts(evaluation),
        f"<aside>{paragraphs([*urgent, caution])}</aside>",
        "</header>",
        live_map.plan_frame(evaluation, _map_caption(evaluation)),
        _choices("moves", f"{wording.move_noun(evaluation).capitalize()}s, in order", wording.move_rows(evaluation)),
        section("The whole plan", table(stages) if (stages := wording.stage_rows(evaluation)) else ""),
        _choices("left-out", "Routes left out", wording.left_out_rows(evaluation, live_map.MOST_LEFT_OUT)),
        section("In the network's own model", table(extreme_rows(evaluation))),
        section("Notes", bullets(note for note in evaluation.notes if note not in urgent)),
        section("Under attack", live_map.attack_frames(evaluation, playback) + _charts(evaluation)),
        section("Before and after", table(wording.comparison_rows(evaluation))),
        section("Under other threats", more + _threats(evaluation)),
        section("How to read this", bullets(reading)),
        section("Settings", table(_setting_rows(evaluation))),
        live_map.map_data(evaluation, playback),
    ]
    return _document(title, "\n".join(body))


def notebook_fragment(evaluation: Evaluation) -> str:
    """Styles are inline, so that they reach nothing else in the notebook."""
    strongest = gain_under_the_strongest(evaluation.before, evaluation.after) if evaluation.moves else []
    lines = (*strongest, *wording.totals(evaluation), *evaluation.notes, wording.TOPOLOGY_ONLY)
    words = tag("strong", wording.headline(evaluation)) + "".join(tag("div", line) for line in lines)
    tables = table(wording.comparison_rows(evaluation)) + table(extreme_rows(evaluation)) + _threats(evaluation)
    listings = wording.move_rows(evaluation), wording.stage_rows(evaluation), wording.left_out_rows(evaluation)
    tables += "".join(table(rows) for rows in listings if rows)
    drawn = picture(plan_map(evaluation), "The network, with removed and added links marked", _map_caption(evaluation))
    # The classes stop Jupyter from reading dollar signs in names as formulas.
    return f'<div class="tex2jax_ignore mathjax_ignore">{words}{tables}{drawn}</div>'


def _document(title: str, body: str) -> str:
    """Its policy lets the browser run this one script, and fetch nothing."""
    script = "\n".join(map(_asset, _SCRIPTS))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
        f"{tag('title', title)}<style>{_asset('page.css')}</style></head><body>\n"
        f'{body}\n<script type="module">{script}</script>\n</body></html>\n'
    )


def _asset(name: str) -> str:
    return (files("resinet_jax.report") / "assets" / name).read_text("utf-8")


def _facts(evaluation: Evaluation) -> str:
    rows = "".join(
        f"{tag('dt', fact.topic)}<dd>{tag('strong', fact.lead)} {tag('span', ' '.join(fact.lines))}</dd>"
        for fact in opening.facts(evaluation)
    )
    return rows and f"<dl>{rows}</dl>"


def _choices(name: str, title: str, rows: wording.Rows | None) -> str:
    """A table whose groups of rows the map can show. `name` is their key in the map's data."""
    if rows is None:
        return ""
    html = table(rows._replace(caption=""))
    caption = f'<p>{tag("span", rows.caption)} <span class="controls">Choose a row to see it on the map.</span></p>'
    return html and f'<section data-choices="{name}">{section(title, html)}{caption}</section>'


def _threats(evaluation: Evaluation) -> str:
    return "<br>".join(map(table, threat_tables(evaluation.original, evaluation.before, evaluation.after)))


def _charts(evaluation: Evaluation) -> str:
    def named(curves: np.ndarray) -> dict[str, np.ndarray]:
        return {"Before": curves[0], "After": curves[1]} if evaluation.moves else {"Unchanged": curves[0]}

    charts = ""
    if evaluation.supply_curves is not None:
        caption = f"The demand that still reaches a living source, under {wording.tie_rule(evaluation)}."
        charts += picture(attack_curves(named(evaluation.supply_curves), supply=True), "Supply curves", caption)
    caption = f"What still holds together as nodes fall, under {wording.tie_rule(evaluation)}. R grows with the area."
    charts += picture(attack_curves(named(evaluation.curves)), "Attack curves", caption)
    if evaluation.moves and evaluation.gain is not None:
        caption = f"What you gain if you make only the first few {wording.move_noun(evaluation)}s."
        charts += picture(gain_so_far(evaluation), "Gain against number of moves", caption)
        if evaluation.cost:
            caption = "What a given outlay buys. Removed links earn nothing back."
            charts += picture(gain_so_far(evaluation, by_cost=True), "Gain against cost", caption)
        elif evaluation.length and evaluation.length["added"]:
            caption = "What a given length of new links buys. Removed links earn nothing back."
            charts += picture(gain_so_far(evaluation, by_length=True), "Gain against length", caption)
    return f'<div class="charts">{charts}</div>'


def _map_caption(evaluation: Evaluation) -> str:
    caption = "The network has no coordinates, so distances in this drawing say nothing of real lengths."
    if (coordinates := evaluation.prepared.coordinates) is not None:
        caption = "Nodes stand at their coordinates, and lengths are as the crow flies."
        if missing := int(np.isnan(coordinates.points[:, 0]).sum()):
            caption += (
                f" Nodes without coordinates ({missing:,} here) are drawn near their neighbours, their links are left "
                "out of length sums, and they get no new link under a maximum length."
            )
    return caption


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
