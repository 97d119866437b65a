"""Results for the terminal. Every string goes through `Text`, so that rich never reads it as markup."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import networkx as nx
from rich import box
from rich.console import Console, ConsoleOptions, Group, RenderableType, RenderResult
from rich.table import Table
from rich.text import Text

from resinet_jax.evaluation.replay import Evaluation
from resinet_jax.evaluation.review import leading_notes
from resinet_jax.evaluation.scores import Score
from resinet_jax.report import wording
from resinet_jax.report.losses import loss_tables
from resinet_jax.report.threats import threat_tables


def plan_summary(evaluation: Evaluation) -> RenderableType:
    name, leading = evaluation.settings.get("network"), leading_notes(evaluation)
    tables = [wording.stage_rows(evaluation), wording.left_out_rows(evaluation), wording.comparison_rows(evaluation)]
    for more in (threat_tables, loss_tables):
        tables += more(evaluation.original, evaluation.before, evaluation.after)
    return Group(
        _text(f"{name}: " * bool(name) + wording.size(evaluation.before)),
        *(_text(note, "bold yellow") for note in leading),
        *([_MoveTable(evaluation)] if evaluation.moves else []),
        *map(plain_table, filter(None, tables)),
        Text(),
        _text(wording.headline(evaluation), "bold"),
        *map(_text, wording.totals(evaluation)),
        *(_text(note, "yellow") for note in evaluation.notes if note not in leading),
        _text(wording.TOPOLOGY_ONLY, "dim"),
    )


def score_summary(
    name: str, score: Score, first_to_fall_names: Sequence[str], extra_measures: Mapping[str, float], network: nx.Graph
) -> RenderableType:
    fallen = [Text(), _text(f"First to fall: {', '.join(first_to_fall_names)}")] if first_to_fall_names else []
    tables = wording.score_rows(score, extra_measures), *loss_tables(network, score), *threat_tables(network, score)
    return Group(_text(f"{name}: {wording.size(score)}"), *map(plain_table, tables), *fallen)


@dataclass(frozen=True)
class _MoveTable:
    """Folded names are hard to read, so each link gets its own line where two would not fit side by side."""

    evaluation: Evaluation

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        wide = plain_table(wording.move_rows(self.evaluation))
        needed = console.measure(wide.renderables[1], options=options.update_width(options.max_width + 1)).maximum
        yield wide if needed <= options.max_width else plain_table(wording.move_rows(self.evaluation, narrow=True))


def _text(text: str, style: str = "") -> Text:
    return Text(wording.printable(text), style, overflow="fold")


def plain_table(rows: wording.Rows) -> Group:
    table = Table(box=box.HORIZONTALS, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0), border_style="dim")
    for column, title in enumerate(rows.header):
        is_text = column in rows.text_columns
        table.add_column(_text(title), justify="left" if is_text else "right", overflow="fold", no_wrap=not is_text)
    for row in itertools.chain(*rows.groups):
        table.add_row(*map(_text, row))
    return Group(Text(), table, _text(rows.caption, "dim"))
