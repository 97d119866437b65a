"""Train a policy with PPO.

Ctrl-C or SIGTERM saves, and --resume goes on from the last checkpoint.
"""

import argparse
import os
import time
from typing import Any

from resinet_jax.cli import flags
from resinet_jax.cli.terminal import INTERRUPTED, progress_bar, say, show
from resinet_jax.errors import InputError
from resinet_jax.options import TIE_RULES
from resinet_jax.registry import MOVES
from resinet_jax.settings import ModelSettings, PPOSettings, RunSettings, TrainOptions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--keep-connected", dest="allow_split", action="store_const", const=False, help="Forbid moves that split."
    )
    flags.add_options(parser, RunSettings, TrainOptions, ModelSettings, PPOSettings)


def run(arguments: argparse.Namespace) -> int:
    began = time.monotonic()
    flags.start_jax(arguments)
    from resinet_jax.commands.train import train_run

    choices = {name: value for name, value in vars(arguments).items() if value is not None}
    out, resume = choices.pop("out", None), choices.pop("resume", False)
    if isinstance(resume, str):
        if out is not None and os.path.realpath(out) != os.path.realpath(resume):
            raise InputError(
                f"--resume names {resume} and --out names {out}. A run stays in its folder: give only one."
            )
        out = resume
    alone = ""
    with progress_bar() as update:

        def watch(rows: list[dict[str, Any]], done: float) -> None:
            nonlocal alone
            row = max(rows, key=lambda row: row["best_gain"])
            alone = alone if row["policy_gain"] is None else f"policy alone {row['policy_gain']:.1f}%  "
            update(done, f"{alone}best plan {row['best_gain']:.1f}%  {row['steps_per_second']:,.0f} steps/s")

        result = train_run(choices, out=out, resume=bool(resume), say=say, watch=watch, began=began)
    if result is None:
        return 0
    best = {"first": result.plan.gain_first, "random": result.plan.gain_random}
    noun = MOVES[result.plan.settings["moves"]].noun
    played = {} if result.tested_on else {f"best plan played ({len(result.plan.moves)} {noun}s)": best}
    show(_table("Gain" if played else f"Mean gain on {result.tested_on}", played | result.gains))
    for note in (*(result.plan.notes if played else ()), *result.remarks):
        say(note)
    say(f"Saved in {result.folder}." + " Add --resume to go on." * result.interrupted)
    return INTERRUPTED if result.interrupted else 0


def _table(title: str, gains: dict[str, Any]) -> object:
    from rich.table import Column, Table

    table = Table(title, *(Column(f"{rule} ties", justify="right") for rule in TIE_RULES), box=None)
    for player, by_rule in gains.items():
        table.add_row(player, *("n/a" if by_rule[rule] is None else f"{by_rule[rule]:.1f}%" for rule in TIE_RULES))
    return table
