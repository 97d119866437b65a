"""Orbax checkpoints. Each appears whole or not at all, and restores onto any number of devices."""

import logging
import sys
from pathlib import Path
from typing import NamedTuple

import orbax.checkpoint as ocp

from resinet_jax.errors import InputError
from resinet_jax.training.ppo import TrainState

FORMAT = 1


class Clock(NamedTuple):
    """How far the run has come, beside the state's own count of iterations."""

    iteration: int = 0
    seconds: float = 0.0
    training_seconds: float = 0.0  # Without compiling, logging and saving.
    progress: float = 0.0  # By the clock, from 0 to 1; always 0 for a run given in steps.


class Checkpoints:
    def __init__(self, run_folder: Path) -> None:
        logging.getLogger("absl").setLevel(logging.ERROR)
        self.folder = run_folder.resolve() / "checkpoints"
        options = ocp.CheckpointManagerOptions(
            max_to_keep=2, enable_async_checkpointing=False, cleanup_tmp_directories=True
        )
        self.manager = ocp.CheckpointManager(self.folder, options=options)

    def save(self, state: TrainState, clock: Clock) -> None:
        if clock.iteration != self.manager.latest_step():
            header = ocp.args.JsonSave({"format": FORMAT, **clock._asdict()})
            self.manager.save(
                clock.iteration, args=ocp.args.Composite(state=ocp.args.StandardSave(state), header=header)
            )

    def exist(self) -> bool:
        return self.manager.latest_step() is not None

    def restore(self, target: TrainState) -> tuple[TrainState, Clock]:
        """The latest checkpoint, in the shapes and shardings of `target`."""
        step, usual_hook = self.manager.latest_step(), sys.unraisablehook
        # After one read fails, each that is still under way would print a traceback when it ends.
        sys.unraisablehook = lambda lost: None if str(lost.exc_value) == "Event loop is closed" else usual_hook(lost)
        try:
            header = self.manager.restore(step, args=ocp.args.Composite(header=ocp.args.JsonRestore())).header
            if (version := header.pop("format")) <= FORMAT:
                restored = self.manager.restore(step, args=ocp.args.Composite(state=ocp.args.StandardRestore(target)))
                sys.unraisablehook = usual_hook
                return restored.state, Clock(**header)
        except Exception as error:  # Orbax and TensorStore raise many kinds.
            raise InputError(
                f"The checkpoint {self.folder / str(step)} is damaged ({type(error).__name__}). "
                "Move that folder away to resume from the one before it."
            ) from None
        raise InputError(f"{self.folder} has checkpoint format {version}, from a later release. Upgrade resinet-jax.")

    def close(self) -> None:
        self.manager.close()
