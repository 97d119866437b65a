"""What the experiment scripts share: their flags, and a file of finished cells that makes them resumable.

A cell is one method on one dataset with one objective and seed. It is a plain dict of all that it depends on.
A script replaces the marked blocks of its page, and leaves the text between them alone.
"""

import argparse
import itertools
import json
import os
import platform
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import jax
import networkx as nx
from filelock import FileLock, Timeout
from matplotlib.figure import Figure

from resinet_jax.cli.terminal import guarded, say
from resinet_jax.errors import InputError, check_number
from resinet_jax.io.datasets.catalogue import GENERATED, load_network
from resinet_jax.io.datasets.samples import SAMPLES
from resinet_jax.report.figures import save_figure
from resinet_jax.runtime import startup
from resinet_jax.runtime.cache import cache_folder
from resinet_jax.runtime.files import write_atomically

Cell = dict[str, Any]
Record = dict[str, Any]  # A cell, its results, and when and on what it ran.

PAPER_BA15 = "ba15-paper"
_RESULTS, _QUICK_RESULTS = Path("docs/results"), Path("runs/quick")
_END = "<!-- end -->\n"


class Unavailable(InputError):
    """A network's file, or something else that a cell needs, is not here. The cell is left out."""


@dataclass
class Study:
    """One script's run: its flags, and the cells finished so far."""

    out: Path
    scale: float
    quick: bool
    data_dir: Path | None
    records: list[Record] = field(default_factory=list)
    _failed: dict[str, Unavailable] = field(default_factory=dict)  # So that a download is tried once.

    @property
    def seeds(self) -> range:
        return range(1 if self.quick else min(max(int(self.scale), 1), 3))

    @property
    def three_seeds(self) -> range:
        """For cells that are cheap, or that a verdict hangs on."""
        return range(1 if self.quick else 3)

    @property
    def ba15(self) -> str:
        """The paper's own graph if it is in --data-dir or was used before, else one from the same generator."""
        used = any(record["cell"]["dataset"] == PAPER_BA15 for record in self.records)
        at_hand = self.data_dir and (self.data_dir / f"{PAPER_BA15}.edges").is_file()
        return PAPER_BA15 if used or at_hand else "ba15"

    def source(self, name: str) -> str:
        """What `load_network` and the commands take for a dataset of a cell."""
        if name in GENERATED or "/" in name:
            return name
        if name in SAMPLES:
            self.network(name)  # Fetches it, or finds that it cannot be had.
            return name
        file = f"{name}.edges" if name == PAPER_BA15 else name
        if self.data_dir is None or not (self.data_dir / file).is_file():
            raise Unavailable(f"Going on without {name}. Put {file} in the --data-dir: see docs/results.md.")
        return str(self.data_dir / file)

    def network(self, name: str) -> nx.Graph:
        if name not in SAMPLES:
            return load_network(self.source(name))
        if name not in self._failed:
            try:
                return load_network(name, data_dir=self.data_dir)
            except InputError as error:
                self._failed[name] = Unavailable(f"Going on without {name}. {error}")
        raise self._failed[name]

    def path(self, name: str, suffix: str) -> Path:
        return self.out / f"{name}{'-quick' * self.quick}{suffix}"

    def read(self, name: str) -> list[Record]:
        if not (path := self.path(name, ".jsonl")).exists():
            return []
        try:
            records = [json.loads(line) for line in path.read_text("utf-8").splitlines()]
            return [record | {"cell": dict(record["cell"])} for record in records]
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{path} is damaged. Delete the bad line, or the file to start again.") from None

    def find(self, **wanted: Any) -> list[Record]:
        """One record for each seed. Where a cell was run for several lengths, only the longest counts."""
        found = [record for record in self.records if wanted.items() <= record["cell"].items()]
        longest = max(map(_length, found), default=0)
        return list({record["cell"]["seed"]: record for record in found if _length(record) == longest}.values())


def _length(record: Record) -> float:
    return max(record["cell"].get(limit, 0) for limit in ("minutes", "steps", "evaluations"))


def product(**values: Any) -> list[Cell]:
    """A cell for each combination of the values that are lists, tuples or ranges. The last changes fastest."""
    choices = (value if isinstance(value, list | tuple | range) else [value] for value in values.values())
    return [dict(zip(values, each, strict=True)) for each in itertools.product(*choices)]


@dataclass(frozen=True)
class Experiment:
    name: str
    cells: Callable[[Study], Iterable[Cell]]  # The cheap and important first.
    solve: Callable[[Study, Cell], dict[str, Any]]
    tables: Callable[[Study], dict[str, str]]  # Markdown, by title.
    figure: Callable[[Study], Figure] | None = None
    borrows: Sequence[str] = ()  # Experiments whose finished cells this one shows too.
    page: str | None = None  # Where that is not the page of its own name.

    def main(self, argv: Sequence[str] | None = None) -> int:
        parser = argparse.ArgumentParser(prog=f"python -m experiments.{self.name}", description=__doc__)
        add = parser.add_argument
        add("--out", type=Path, metavar="FOLDER", help=f"(default: {_RESULTS}, or {_QUICK_RESULTS} with --quick)")
        add("--data-dir", type=Path, metavar="FOLDER", help=f"holds published networks, and {PAPER_BA15}.edges")
        add("--scale", type=float, default=1.0, help="multiplies training, and seeds up to three (default: 1)")
        add("--minutes", type=float, help="start no new cell after this long; a later run goes on from there")
        add("--quick", action="store_true", help="a few tiny cells, only to see that the script works")
        add("--report-only", action="store_true", help="run nothing; write the table and figure of what there is")
        arguments = parser.parse_args(argv)
        return guarded(lambda: self._run(arguments))

    def _run(self, arguments: argparse.Namespace) -> int:
        check_number("--scale", arguments.scale, 0.01, 1000)
        if arguments.minutes is not None:
            check_number("--minutes", arguments.minutes, 0)
        if arguments.data_dir is not None and not arguments.data_dir.is_dir():
            raise InputError(f"{arguments.data_dir} is not a folder. Check --data-dir.")
        startup.configure()
        out = arguments.out or (_QUICK_RESULTS if arguments.quick else _RESULTS)
        out.mkdir(parents=True, exist_ok=True)
        study = Study(out, arguments.scale, arguments.quick, arguments.data_dir)
        study.records = [record for name in (*self.borrows, self.name) for record in study.read(name)]
        if not arguments.report_only:
            self._fill(study, arguments.minutes)
        try:
            self._report(study)
        except Unavailable as error:
            say(f"{error} The page needs it, and stays as it is.")
        return 0

    def _fill(self, study: Study, minutes: float | None) -> None:
        began, path = time.monotonic(), study.path(self.name, ".jsonl")
        done = [record["cell"] for record in study.records]
        missing = [cell for cell in self.cells(study) if cell not in done]
        absent: set[str] = set()  # What has been said to be missing.
        for number, cell in enumerate(missing, 1):
            if minutes is not None and time.monotonic() - began >= 60 * minutes:
                say(f"Time is up, with {len(missing) - number + 1} cells left. Run the same command to go on.")
                return
            start = time.monotonic()
            try:
                record = {"cell": cell, **self.solve(study, cell)}
            except Unavailable as error:
                if str(error) not in absent:
                    say(str(error))
                absent.add(str(error))
                continue
            seconds = round(time.monotonic() - start, 2)
            record |= {"wall_seconds": seconds, "date": date.today().isoformat(), "hardware": hardware()}
            _append(path, record)
            study.records.append(record)
            say(f"{number}/{len(missing)} in {seconds:.0f} s: " + ", ".join(f"{k} {v}" for k, v in cell.items()))

    def _report(self, study: Study) -> None:
        picture, page = study.path(self.name, ".png"), study.path(self.page or self.name, ".md")
        machines = "; ".join(sorted({record["hardware"] for record in study.read(self.name)})) or "nothing yet"
        origin = f"From `python -m experiments.{self.name}`, on {machines}."
        blocks = {"Origin": origin + " **This is a `--quick` run: its figures mean nothing.**" * study.quick}
        blocks |= self.tables(study)
        if self.figure:
            save_figure(self.figure(study), picture)
            blocks["Figure"] = f"![A chart of these results]({picture.name})"
        text = page.read_text("utf-8") if page.exists() else f"# {page.stem}\n"
        for title, block in blocks.items():
            before, found, after = text.partition(mark := f"<!-- {self.name}: {title} -->\n")
            before, after = (before, after.partition(_END)[2]) if found else (f"{text}\n## {title}\n\n", "")
            text = f"{before}{mark}{block}\n\n{_END}{after}"
        write_atomically(page, text)
        say(f"Wrote {page}.")


def _append(path: Path, record: Record) -> None:
    """The file is replaced whole, under a lock that is kept out of the results."""
    (locks := cache_folder()).mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(locks / "results.lock", timeout=60):
            before = path.read_text("utf-8").splitlines() if path.exists() else []
            write_atomically(path, "\n".join([*before, json.dumps(record, separators=(",", ":")), ""]))
    except Timeout:
        raise InputError(f"Another process keeps {path} locked. End it, and run this again.") from None


def hardware() -> str:
    devices, kind = jax.devices(), jax.devices()[0].device_kind
    if devices[0].platform == "cpu":
        lines = Path("/proc/cpuinfo").read_text().splitlines() if os.path.exists("/proc/cpuinfo") else []
        names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
        kind = f"core{'s' * (len(devices) > 1)} of {next(names, platform.machine())}"
    return f"{len(devices)} {kind}, JAX {jax.__version__}"
