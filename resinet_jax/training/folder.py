"""A run's folder: claiming it, its settings, its graphs and its metrics log."""

import contextlib
import itertools
import json
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock

from resinet_jax.declaring import name_of
from resinet_jax.errors import InputError
from resinet_jax.io import read_network, write_network
from resinet_jax.io.datasets.catalogue import Dataset
from resinet_jax.io.datasets.sets import PARTS
from resinet_jax.presets import PRESETS
from resinet_jax.runtime.files import write_atomically
from resinet_jax.settings import ModelSettings, PPOSettings, RunSettings

FORMAT = 4  # Earlier ones lack some settings, whose defaults are what they did.
SETTINGS, METRICS, NETWORK, GRAPHS, LOCK = "settings.json", "metrics.jsonl", "network.json", "graphs", ".lock"

Row = dict[str, Any]


class MissingFunction(str):
    """The name of a function that a stored run had as a setting. Its code is not stored."""


def _is_free(folder: Path) -> bool:
    """Hidden files are locks and drafts, which a run that died at once may have left."""
    return not folder.exists() or (folder.is_dir() and all(path.name.startswith(".") for path in folder.iterdir()))


def default_folder(settings: RunSettings, *, resume: bool) -> Path:
    """The next free one of runs/NAME, runs/NAME-2, ...; or, to resume, the last one in use."""
    stem = re.sub(r"[^\w-]+", "_", Path(settings.dataset).name.split(".")[0])[:60].strip("-") or "network"
    name = f"{stem}-{settings.preset}-seed{settings.seed}"
    last = folder = Path("runs", name)
    for number in itertools.count(2):
        if _is_free(folder):
            break
        last, folder = folder, Path("runs", f"{name}-{number}")
    return last if resume else folder


@contextlib.contextmanager
def claim(folder: Path, *, resume: bool) -> Iterator[None]:
    """Hold a folder for one run at a time. The lock dies with the process."""
    if not _is_free(folder) and not (resume and (folder / SETTINGS).is_file()):
        if (folder / SETTINGS).is_file():
            raise InputError(f"{folder} already holds a run. Add --resume to go on with it, or choose another --out.")
        raise InputError(f"{folder} is not an empty folder, and holds no run. Choose another --out.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        held = filelock.FileLock(folder / LOCK).acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(f"Another process is training in {folder}. Stop it, or choose another --out.") from None
    except OSError as error:
        raise InputError(f"Cannot use {folder}: {error.strerror}. Choose another --out.") from None
    with held:
        yield


def save_settings(folder: Path, settings: RunSettings, fingerprint: str) -> None:
    values = vars(settings) | {"model": vars(settings.model), "ppo": vars(settings.ppo)}
    stored = {"format": FORMAT, "fingerprint": fingerprint, "settings": values}
    write_atomically(
        folder / SETTINGS, json.dumps(stored, indent=1, default=lambda value: {"function": name_of(value)})
    )


def load_settings(folder: Path) -> tuple[RunSettings, str] | None:
    """The settings of the run in a folder and the fingerprint of its graphs, if there is a run."""
    path = folder / SETTINGS
    if not path.is_file():
        return None
    try:
        stored = json.loads(path.read_bytes())
        later = stored["format"] > FORMAT
        if not later:
            values = stored["settings"]
            values |= {
                k: MissingFunction(v["function"]) for k, v in values.items() if type(v) is dict and "function" in v
            }
            if stored["format"] < 4 and not (ppo := values["ppo"]).get("rehearse_from"):
                # That stood for no self-imitation, or for one that grew common towards the end.
                ppo["rehearse_from"] = PRESETS["network"]["rehearse_from"] if ppo.get("rehearse_share") else 1
            parts = {"model": ModelSettings(**values["model"]), "ppo": PPOSettings(**values["ppo"])}
            return RunSettings(**values | parts), stored["fingerprint"]
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged. Restore it, or start a new run in another --out.") from None
    raise InputError(f"{path} has run format {stored['format']}, from a later release. Upgrade resinet-jax.")


def save_graphs(folder: Path, dataset: Dataset) -> None:
    """Copies, so that the run resumes wherever its folder goes. They appear all at once."""
    if (folder / NETWORK).exists() or (folder / GRAPHS).exists():
        return
    if dataset.is_one_network:
        return write_network(dataset.train[0], folder / NETWORK)
    shutil.rmtree(draft := folder / f".{GRAPHS}.tmp", ignore_errors=True)
    held_out = [] if dataset.test[0] is dataset.train[0] else dataset.test
    for part, networks in zip(PARTS, (dataset.train, dataset.validation, held_out), strict=True):
        (draft / part).mkdir(parents=True)
        for number, network in enumerate(networks):
            write_network(network, draft / part / f"{number:06}.json")
    draft.rename(folder / GRAPHS)


def load_graphs(folder: Path) -> Dataset | None:
    """The run's copies, if it has any."""
    if (folder / NETWORK).is_file():
        return Dataset([network := read_network(folder / NETWORK)], [network])
    train, validation, test = ([*map(read_network, sorted((folder / GRAPHS / x).glob("*.json")))] for x in PARTS)
    return Dataset(train, test or train, validation=validation) if train else None


def read_metrics(folder: Path) -> list[Row]:
    """Every whole row. A kill may have cut the last one short."""
    rows = []
    with contextlib.suppress(FileNotFoundError, ValueError), (folder / METRICS).open() as file:
        for line in file:
            rows.append(json.loads(line, parse_constant=lambda _: None))  # Format 1 could log NaN.
    return rows


class MetricsLog:
    """Rows as JSON Lines and for TensorBoard. Rows past `steps`, which a resumed run plays again, are dropped."""

    def __init__(self, folder: Path, steps: int) -> None:
        self.folder, self.steps = folder, steps
        self.boards: dict[int, Any] = {}
        kept = (row for row in read_metrics(folder) if row["steps"] <= steps)
        write_atomically(folder / METRICS, "".join(json.dumps(row) + "\n" for row in kept))

    def add(self, rows: list[Row]) -> None:
        from tensorboardX import SummaryWriter  # Slow to import.

        with (self.folder / METRICS).open("a") as file:
            file.writelines(json.dumps(row) + "\n" for row in rows)
        for row in rows:
            if (seed := row["seed"]) not in self.boards:
                path = self.folder.resolve() / "tensorboard" / f"seed{seed}"
                self.boards[seed] = SummaryWriter(str(path), purge_step=self.steps + 1)
            for name, value in row.items():
                if value is not None and name not in ("seed", "steps"):
                    self.boards[seed].add_scalar(name, value, row["steps"])
            self.boards[seed].flush()

    def close(self) -> None:
        for board in self.boards.values():
            board.close()
