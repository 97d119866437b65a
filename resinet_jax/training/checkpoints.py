"""Orbax checkpoints. Each appears whole or not at all, and restores onto any number of devices.

Orbax takes some characters in a path for a pattern, so it only ever sees a copy in a scratch folder. That lies in
the run's folder where the path is plain, as the system's temporary folder may be full.
"""

import contextlib
import gc
import json
import logging
import os
import re
import shutil
import sys
import tempfile
import time
from collections import namedtuple
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
import orbax.checkpoint as ocp

from resinet_jax.env.episodes import State
from resinet_jax.errors import InputError
from resinet_jax.graph import Graph
from resinet_jax.metrics.ties import Ties
from resinet_jax.moves.partial_plans import PartialPlan
from resinet_jax.runtime.files import write_atomically
from resinet_jax.training.ppo import TrainState
from resinet_jax.training.ruin_and_recreate import NO_SCRIPT, Player, ScoredPlan

FORMAT = 4
_KEPT = 2
_is_plain = re.compile(r"[\w/\\:. +-]+", re.ASCII).fullmatch
_HEADER, _STATE, _MANIFEST = Path("header", "metadata"), "state", "manifest.ocdbt"
_FORMAT_1_PLAYER = ("state", "graph_index", "record")
_UNCHANGED_IN_A_STATE = ("orders", "first_mask", "start_value", "value", "components", "steps", "done")
_UnseededTies = namedtuple("_UnseededTies", ["place", "slot_node", "slot_degree"])


class Clock(NamedTuple):
    """How far the run has come, beside the state's own count of iterations."""

    iteration: int = 0
    seconds: float = 0.0
    training_seconds: float = 0.0  # Without compiling, logging and saving.
    progress: float = 0.0  # By the clock, from 0 to 1; always 0 for a run given in steps.
    evaluations: int = 0  # Of all seeds.


@contextlib.contextmanager
def _orbax(near: Path) -> Iterator[tuple[ocp.Checkpointer, Path]]:
    """A checkpointer for this process alone, and a scratch folder. Orbax's chatter is hushed meanwhile."""
    me, logger, usual_hook = jax.process_index(), logging.getLogger("absl"), sys.unraisablehook
    alone = ocp.options.MultiprocessingOptions(primary_host=me, active_processes={me}, barrier_sync_key_prefix=f"p{me}")
    level, plain = logger.level, _is_plain(str(near.resolve()))
    logger.setLevel(logging.ERROR)
    # After one read fails, each that is still under way prints a traceback when it ends.
    sys.unraisablehook = lambda lost: None if str(lost.exc_value) == "Event loop is closed" else usual_hook(lost)
    try:
        handler = ocp.StandardCheckpointHandler(multiprocessing_options=alone)
        with (
            tempfile.TemporaryDirectory(".tmp", dir=near.resolve() if plain else None) as scratch,
            ocp.Checkpointer(handler, multiprocessing_options=alone) as saver,
        ):
            try:
                yield saver, Path(scratch)
            except Exception:
                time.sleep(0.5)
                gc.collect()
                raise
    finally:
        sys.unraisablehook = usual_hook
        logger.setLevel(level)


def _copy_durably(source: str, target: str) -> None:
    write_atomically(target, Path(source).read_bytes())


def _replaced(state: TrainState, changes: dict[type, Callable[[Any], Any]]) -> TrainState:
    return jax.tree.map(lambda x: changes.get(type(x), lambda x: x)(x), state, is_leaf=lambda x: type(x) in changes)


def _in_format_3(state: TrainState, for_supply: bool) -> TrainState:
    """Until then a tie order had no seed, and each graph of a run for supply held its nodes' demand."""
    changes: dict[type, Callable[[Any], Any]] = {
        Ties: lambda ties: _UnseededTies(*ties[:-1]),
        Graph: lambda graph: graph._replace(globals=np.zeros_like(graph.nodes) if for_supply else None),
    }
    return _replaced(state, changes)


def _from_format_3(state: TrainState) -> TrainState:
    """The run's network still has the demand."""
    changes: dict[type, Callable[[Any], Any]] = {
        _UnseededTies: lambda ties: Ties._make((*ties, np.zeros(ties.place.shape[:-1], np.uint32))),
        Graph: lambda graph: graph._replace(globals=None),
    }
    return _replaced(state, changes)


def _in_format_2(players: Player) -> dict[str, Any]:
    """Until then there was one class of players, and their fields had other names."""

    def record(plan: ScoredPlan) -> dict[str, Any]:
        return {"gain": plan.gain, "graph_index": plan.graph_index, "swaps": plan.moves, "swap_count": plan.length}

    state = players.state
    old = {name: getattr(state, name) for name in _UNCHANGED_IN_A_STATE}
    old |= {"graph": state.graph, "swaps": state.plan.moves, "swap_count": state.plan.length}
    plans = {"record": record(players.best), "kept": record(players.kept), "peak": record(players.peak)}
    return {"state": old, "graph_index": state.graph_index, "script": players.script, **plans}


def _from_format_2(players: dict[str, Any], blank: Player) -> Player:
    """Format 1 is the same without kept plans, and its settings recreate none."""

    def plan(name: str) -> ScoredPlan:
        if name not in players:
            return blank.kept._replace(graph_index=players["graph_index"])
        return ScoredPlan(*(players[name][field] for field in ("gain", "graph_index", "swaps", "swap_count")))

    old = players["state"]
    draft, unchanged = (
        PartialPlan(old["swaps"], old["swap_count"], old["graph"]),
        {x: old[x] for x in _UNCHANGED_IN_A_STATE},
    )
    state = State(plan=draft, graph_index=players["graph_index"], **unchanged)
    script = players.get("script", np.full_like(blank.script, NO_SCRIPT))
    return Player(state, plan("record"), plan("kept"), plan("peak"), script)


class Checkpoints:
    """States are whole and on the host. In a cluster only the first process saves, and all restore."""

    def __init__(self, run_folder: Path, *, for_supply: bool = False) -> None:
        self.folder, self._for_supply = run_folder / "checkpoints", for_supply

    def _steps(self) -> list[int]:
        names = os.listdir(self.folder) if self.folder.is_dir() else []
        return sorted(int(name) for name in names if name.isascii() and name.isdigit())

    def exist(self) -> bool:
        return bool(self._steps())

    def save(self, state: TrainState, clock: Clock) -> None:
        if clock.iteration in self._steps():
            return
        for unfinished in self.folder.glob("*tmp*"):
            shutil.rmtree(unfinished, ignore_errors=True)
        draft = self.folder / f"{clock.iteration}.tmp"
        self.folder.mkdir(exist_ok=True)
        with _orbax(self.folder) as (saver, scratch):
            try:
                saver.save(scratch / _STATE, args=ocp.args.StandardSave(state))
            except (OSError, ValueError) as error:  # TensorStore reports a full disk as a ValueError.
                raise InputError(
                    f"Cannot write a checkpoint in {scratch.parent} ({str(error)[:80]}). Make room there, and add "
                    "--resume. TMPDIR names the temporary folder."
                ) from None
            (scratch / _HEADER).parent.mkdir()
            (scratch / _HEADER).write_text(json.dumps({"format": FORMAT, **clock._asdict()}))
            shutil.copytree(scratch / _STATE, draft / _STATE, copy_function=_copy_durably)
            shutil.copytree(scratch / _HEADER.parent, draft / _HEADER.parent, copy_function=_copy_durably)
        draft.rename(self.folder / str(clock.iteration))
        for step in self._steps()[:-_KEPT]:
            shutil.rmtree((self.folder / str(step)).rename(self.folder / f"{step}.tmp"))

    def restore(self, shapes: TrainState) -> tuple[TrainState, Clock]:
        """The latest checkpoint."""
        source = self.folder / str(self._steps()[-1])
        try:
            header = json.loads((source / _HEADER).read_bytes())
            version = header.pop("format")
            if version <= FORMAT:
                return self._read(source, version, shapes), Clock(**header)
        except MemoryError:
            raise
        except Exception as error:  # Orbax and TensorStore raise many kinds.
            cause = error.args[0][0][2] if isinstance(error, shutil.Error) else error
            if isinstance(error, OSError) and not isinstance(error, FileNotFoundError):
                raise InputError(f"Cannot read {source}: {cause}. Check its permissions and the free space.") from None
            raise InputError(
                f"The checkpoint {source} is damaged, or belongs to another run ({type(error).__name__}: "
                f"{str(cause)[:120]}). Move that folder away to resume from the one before it."
            ) from None
        raise InputError(f"{self.folder} has checkpoint format {version}, from a later release. Upgrade resinet-jax.")

    def _read(self, source: Path, version: int, shapes: TrainState) -> TrainState:
        blank = jax.tree.map(lambda x: np.zeros(x.shape, x.dtype), shapes)
        target = _in_format_3(blank, self._for_supply) if version < 4 else blank
        if version < 3:
            old = _in_format_2(target.players[0])
            target = blank._replace(players=old if version == 2 else {name: old[name] for name in _FORMAT_1_PLAYER})  # type: ignore[arg-type]
        with _orbax(self.folder) as (reader, scratch):
            copy = shutil.copytree(source / _STATE, scratch / _STATE)
            if not (copy / _MANIFEST).exists():
                # Under a path with brackets, format 1 never merged its one process's store into the top one.
                shutil.copytree(copy / "ocdbt.process_0", copy, dirs_exist_ok=True)
            state = reader.restore(copy, args=ocp.args.StandardRestore(target))
        if version < 3:
            state = state._replace(players=(_from_format_2(state.players, blank.players[0]),))
        state = _from_format_3(state)
        if any(np.shape(x) != y.shape for x, y in zip(*map(jax.tree.leaves, (state, blank)), strict=True)):
            raise ValueError("its arrays do not fit the run's settings")
        return state
