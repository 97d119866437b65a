"""Train a policy with PPO.

Ctrl-C or SIGTERM saves, and --resume goes on from the last checkpoint.
"""

import argparse
import os
import time
from typing import Any

from resinet_jax.cli import flags
from resinet_jax.cli.planning import add_link_limits
from resinet_jax.cli.terminal import INTERRUPTED, progress_bar, say, show
from resinet_jax.errors import InputError
from resinet_jax.settings import MOVES, PRESETS, TIE_RULES

_TUNING = {
    "encoder": "firegnn, or a rival: degnn or kgnn",
    "features": "paper (distance and position encoding) or collapse (component sizes)",
    "filtration_order": "K: the filtration has K + 1 levels",
    "layers": "GIN layers",
    "width": "hidden width",
    "samples": "moves drawn and scored in each state",
    "environments": "episodes played side by side, split over the devices",
    "horizon": "steps of each environment in an iteration",
    "minibatch": "states in an update",
    "epochs": "passes over an iteration's states",
    "learning_rate": "at the start",
    "decay_share": "it falls linearly to 0 over this last share of the run; 1 on a set",
    "entropy_start": "weight of the entropy bonus at the start",
    "entropy_end": "and at the end",
    "entropy_floor": "entropy below this is penalised; it falls linearly to 0",
    "elitism": "a sample's lead over the others of its state counts to this power",
    "update_share": "share of the states that updates learn from; 1 on a set",
    "revise_share": "share of the episodes that revise a kept plan; 0.8 on a set",
    "most_withdrawn": "a revision withdraws from one move to this many",
    "heat": "how readily a worse plan is kept; it falls linearly to 0",
    "rehearse_from": "share of the run after which the best plan is rehearsed",
    "rehearse_share": "share of the episodes that then rehearse it; 0 on a set",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--dataset",
        help="ba15, ba50, ba100 (the default), ba500, ba1000; gnutella05, gnutella09, pegase217; "
        "the sets ba10-30, ba20-200, mixed and varied; a network's file or name; or a folder of network files",
    )
    add("--test", metavar="FOLDER", help="graphs to test on (default: the dataset's test/, or a tenth of ten or more)")
    add("--moves", choices=MOVES, help="swap pairs of links (the default), or only add new ones")
    add("--preset", choices=PRESETS, help="fast (the default) suits a laptop; paper has the paper's sizes and settings")
    add("--budget", type=int, help="most moves in an episode (default: 20)")
    add("--ties", choices=TIE_RULES, help="which of equals the attack takes (default: first, the lowest id)")
    add("--keep-connected", dest="allow_split", action="store_const", const=False, help="forbid swaps that split")
    add("--init", metavar="POLICY", help="fine-tune `shipped`, or the policy of a run's folder (default: start afresh)")
    add("--seed", type=int, help="(default: 0)")
    add("--seeds", type=int, metavar="N", help="train N seeds, from --seed up, in one compiled program (default: 1)")
    steps = ", ".join(f"{ppo.steps:,} for {name}" for name, (_, ppo) in PRESETS.items())
    add("--steps", type=int, help=f"stop after this many steps of each seed (default: up to {steps})")
    add("--minutes", type=float, help="stop after this long, compiling included")
    add("--out", metavar="FOLDER", help="where the run is kept (default: a new folder under runs/)")
    add(
        "--resume", nargs="?", const=True, default=False, metavar="FOLDER", help="go on with the run in --out or FOLDER"
    )
    add_link_limits(parser.add_argument_group("constraints").add_argument)
    flags.add_objective(parser)
    tuning = parser.add_argument_group(
        "changes to the preset",
        "On a set, and under first ties, fast has other values: see docs/method.md.",
    )
    for name, text in _TUNING.items():
        values = {preset: (vars(model) | vars(ppo))[name] for preset, (model, ppo) in PRESETS.items()}
        defaults = ", ".join(f"{preset}: {value}" for preset, value in values.items())
        tuning.add_argument(
            f"--{name.replace('_', '-')}", type=type(values["fast"]), metavar="X", help=f"{text} ({defaults})"
        )
    flags.add_reading(parser)
    flags.add_cluster(parser)


def run(arguments: argparse.Namespace) -> int:
    began = time.monotonic()
    flags.start_jax(arguments)
    from resinet_jax.commands.train import train_run
    from resinet_jax.moves import KINDS

    choices = flags.given(arguments, *vars(arguments))
    out, resume = choices.pop("out", None), choices.pop("resume")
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
    noun = KINDS[result.plan.settings["moves"]].noun
    show(_table({f"best plan played ({len(result.plan.moves)} {noun}s)": best, **result.gains}))
    for note in result.plan.notes:
        say(note)
    say(f"Saved in {result.folder}." + " Add --resume to go on." * result.interrupted)
    return INTERRUPTED if result.interrupted else 0


def _table(gains: dict[str, Any]) -> object:
    from rich.table import Column, Table

    table = Table("Gain", *(Column(f"{rule} ties", justify="right") for rule in TIE_RULES), box=None)
    for player, by_rule in gains.items():
        table.add_row(player, *("n/a" if by_rule[rule] is None else f"{by_rule[rule]:.1f}%" for rule in TIE_RULES))
    return table
