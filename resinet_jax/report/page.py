"""A plan as HTML: a page that stands alone, and a fragment for notebooks. Their layout is in `templates/`."""

import base64
import hashlib
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np

from resinet_jax.evaluation.exposure import with_threats
from resinet_jax.evaluation.playback import typical_attack
from resinet_jax.evaluation.replay import Evaluation
from resinet_jax.networks.simple import counted
from resinet_jax.report import checks, figures, losses, opening, wording
from resinet_jax.report.drawing import plan_map
from resinet_jax.report.live_map import MOST_LEFT_OUT, map_data
from resinet_jax.report.threats import gain_under_the_strongest, threat_tables

_ASSETS = files("resinet_jax.report") / "assets"
_SCRIPTS = ("network_map.js", "plan_map.js", "attack_player.js", "start.js")

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("resinet_jax.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    # Escaping lets control characters through. A macro's output is HTML already.
    finalize=lambda value: value if hasattr(value, "__html__") else wording.printable(value),
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.globals.update(checks=checks, figures=figures, losses=losses, opening=opening, wording=wording)
_TEMPLATES.filters.update(counted=counted, data_url=figures.data_url)
_TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":")}  # A large map is mostly short numbers.


def report_page(evaluation: Evaluation) -> str:
    """With the threats that cost little, where none were measured."""
    plan = evaluation if "threats" in evaluation.before else with_threats(evaluation, cheap=True)
    playback = typical_attack(plan := opening.in_the_models_unit(plan))
    script = "\n".join((_ASSETS / name).read_text("utf-8") for name in _SCRIPTS)
    return _render(
        "page.html",
        plan,
        facts=opening.facts(plan, playback) if plan.moves else {},
        left_out=wording.left_out_rows(plan, MOST_LEFT_OUT),
        map_data=map_data(plan, playback),
        played_attack=playback.attack,
        style=(_ASSETS / "page.css").read_text("utf-8"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def notebook_fragment(evaluation: Evaluation) -> str:
    """Without a script or a style sheet."""
    return _render("notebook.html", evaluation, still_map=plan_map(evaluation))


def _render(template: str, plan: Evaluation, **values: Any) -> str:
    coordinates = plan.prepared.coordinates
    return _TEMPLATES.get_template(template).render(
        plan=plan,
        strongest=gain_under_the_strongest(plan.before, plan.after) if plan.moves else [],
        threats=threat_tables(plan.original, plan.before, plan.after),
        unplaced=0 if coordinates is None else int(np.isnan(coordinates.points[:, 0]).sum()),
        **values,
    )
