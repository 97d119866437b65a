"""Charts. Each is a `Figure` of its own, so nothing here needs a screen or touches pyplot's state."""

import base64
import io
import itertools
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Real
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from resinet_jax.errors import InputError
from resinet_jax.evaluation.replay import Evaluation
from resinet_jax.evaluation.scores import Scale
from resinet_jax.report import wording
from resinet_jax.runtime.files import PathLike, write_atomically

# From Okabe and Ito's palette for colour-blind readers. Line styles tell things apart as well.
ORANGE, BLUE, GREEN = "#d55e00", "#0072b2", "#009e73"
_COLOURS = (ORANGE, BLUE, GREEN, "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_LINE_STYLES = ("--", "-", "-.", ":")
_SUFFIXES = (".png", ".svg", ".pdf")
_SIZE = (5.4, 3.6)
_LARGEST_PNG = 1_200_000  # Bytes. The map of a dense network is far smaller as a JPEG.
_COLLAPSED = 0.03  # The share of its first size at which a network has nothing more to show.
_GAIN_LINES: dict[str, dict[str, Any]] = {
    "mean_gain": {"label": "Mean episode", "alpha": 0.35},
    "best_gain": {"label": "Best plan", "linestyle": "--"},
    "policy_gain": {"label": "Policy alone"},
}


def check_figure_path(path: PathLike) -> None:
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(f"Cannot tell a picture format from {path}. End the name in .png, .svg or .pdf.")


def _encoded(figure: Figure, file_format: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=file_format, dpi=160)
    return buffer.getvalue()


def save_figure(figure: Figure, path: PathLike) -> None:
    check_figure_path(path)
    write_atomically(path, _encoded(figure, Path(path).suffix.lower()[1:]))


def data_url(figure: Figure) -> str:
    """The picture itself, for the `src` of an image."""
    kind, image = "png", _encoded(figure, "png")
    if len(image) > _LARGEST_PNG:
        kind, image = "jpeg", _encoded(figure, "jpeg")
    return f"data:image/{kind};base64,{base64.b64encode(image).decode()}"


def drawable(text: str) -> str:
    """Users' text as matplotlib can take it: a dollar sign starts no formula, and a letter the font lacks is a box."""
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    letters = (letter if font.get_char_index(ord(letter)) else "□" for letter in wording.printable(text))
    return "".join(letters).replace("$", r"\$")


def attack_curves(curves: Mapping[str, Real[np.ndarray, " N"]], title: str = "", scale: Scale | None = None) -> Figure:
    """What is served after 0, 1, 2, ... steps. The flat tail is left out."""
    steps, served, counts_nodes = scale or Scale()
    figure, [axes] = _charts("Steps" if steps == "steps" else f"{steps.capitalize()} removed", served)
    shown = (curve > max(counts_nodes, _COLLAPSED * curve[0]) for curve in curves.values())
    standing = max(map(np.count_nonzero, shown), default=0)
    last = min(int(1.15 * standing) + 2, max(map(len, curves.values()), default=1))
    styles = _LINE_STYLES if len(curves) > 1 else ("-",)
    for (label, curve), colour, style in zip(curves.items(), itertools.cycle(_COLOURS), itertools.cycle(styles)):
        sizes = np.append(curve, [0] * (steps == "nodes"))[: last + 1]
        # The space keeps a label that starts with an underscore in the legend.
        axes.plot(sizes, color=colour, linestyle=style, linewidth=2, label=f" {drawable(label)}")
        axes.fill_between(np.arange(len(sizes)), sizes, color=colour, alpha=0.07, linewidth=0)
    axes.set(xlim=(0, last), ylim=(0, None), title=drawable(title))
    if counts_nodes:
        axes.yaxis.set_major_locator(_whole_ticks())
    if curves:
        axes.legend(frameon=False, loc="upper right")
    return figure


def plan_curves(evaluation: Evaluation, key: str = "resilience") -> Figure:
    """Of one measure, under the plan's own tie rule."""
    row, (before, _) = int(evaluation.settings.get("ties", "random") == "random"), evaluation.trials
    curves = (trials.measured[key].curves[row] for trials in evaluation.trials)
    named = dict(zip(wording.sides(evaluation), curves, strict=False))
    return attack_curves(named, scale=before.measured[key].scale)


def gain_so_far(evaluation: Evaluation, *, by_length: bool = False, by_cost: bool = False) -> Figure:
    """After each move: against their number, or against the length or the cost of the new links."""
    up = f"{'Fall' if wording.aim(evaluation) else 'Gain'} in {wording.subject(evaluation).removesuffix(' R')} (%)"
    figure, [axes] = _charts(f"{wording.move_noun(evaluation).capitalize()}s made", up)
    gains = np.array([0, *(move["gain"] for move in evaluation.moves)], float)
    errors = np.array([0, *(move["gain_stderr"] for move in evaluation.moves)], float)
    spent = np.arange(len(gains), dtype=float)
    if by_cost:
        spent[1:] = np.cumsum([move["cost"] or 0 for move in evaluation.moves])
        axes.set_xlabel("Cost of the new links")
    elif by_length and evaluation.length:
        spent[1:] = wording.lengths_so_far(evaluation)
        axes.set_xlabel(f"Length of the new links ({evaluation.length['unit']})")
    if by_cost or by_length:
        axes.xaxis.set_major_locator(MaxNLocator(4 if spent[-1] >= 1e6 else 6, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter("{x:,.10g}")
    spent, gains, errors = (each[~np.isnan(gains)] for each in (spent, gains, errors))
    axes.plot(spent, gains, color=BLUE, linewidth=2, marker="o" if len(gains) <= 51 else "", markersize=4)
    axes.fill_between(spent, gains - errors, gains + errors, color=BLUE, alpha=0.2, linewidth=0)
    return figure


def learning_curve(rows: Iterable[Mapping[str, Any]]) -> Figure:
    """Rows hold seed, steps, mean_gain, best_gain, entropy and now and then policy_gain. A seed is a colour."""
    figure, [gain, entropy] = _charts("Steps", "Gain (%)", "Entropy of the policy")
    ordered = sorted(rows, key=lambda row: (row["seed"], row["steps"]))
    seeds = itertools.groupby(ordered, lambda row: row["seed"])
    for (seed, group), colour in zip(seeds, itertools.cycle(_COLOURS)):
        run, named = list(group), dict[str, Any](label=f"Seed {seed}")
        for axes, key, style in (*((gain, *line) for line in _GAIN_LINES.items()), (entropy, "entropy", named)):
            if not (known := [row for row in run if row.get(key) is not None]):
                continue
            steps, values = [row["steps"] for row in known], [row[key] for row in known]
            marker = "o" if len(known) == 1 else ""  # One point makes no line.
            axes.plot(steps, values, color=colour, marker=marker, **style)
    if gain.lines:
        first_of_each = {line.get_label(): line for line in reversed(gain.lines)}
        gain.legend(handles=first_of_each.values(), frameon=False)
    if 1 < len(entropy.lines) <= len(_COLOURS):
        entropy.legend(frameon=False)
    return figure


def _whole_ticks() -> MaxNLocator:
    return MaxNLocator(6, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)


def _charts(across: str, *ups: str) -> tuple[Figure, list[Axes]]:
    """Empty ones side by side, one for each label in `ups`."""
    figure = Figure(figsize=(len(ups) * _SIZE[0], _SIZE[1]), layout="constrained")
    for place, up in enumerate(ups, 1):
        axes = figure.add_subplot(1, len(ups), place, xlabel=drawable(across), ylabel=drawable(up), axisbelow=True)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e8e8e8")
        axes.xaxis.set_major_locator(_whole_ticks())
        axes.xaxis.set_major_formatter("{x:,.0f}")
    return figure, figure.axes
