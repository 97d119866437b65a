"""Messages, progress and exit codes. Results go to standard output, and all else to standard error."""

import contextlib
import io
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from typing import NamedTuple, TextIO

from resinet_jax.errors import InputError
from resinet_jax.runtime.interrupts import terminate_as_interrupt, work_is_left

BAD_INPUT, INTERRUPTED = 2, 130
_LOG_SECONDS = 10


class Output(NamedTuple):
    what: str  # Such as "the report".
    path: str | None  # None where it was not asked for.
    write: Callable[[str], object]


def say(message: str) -> None:
    """Messages quote users' files, whose control characters must not reach the terminal."""
    printable = "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in message)
    try:
        print(printable, file=sys.stderr, flush=True)
    except BrokenPipeError:  # The work goes on, though nobody listens.
        _discard(sys.stderr)


def show(renderable: object) -> None:
    from rich.console import Console

    Console(markup=False, highlight=False, emoji=False).print(renderable)


def write_then_print(print_result: Callable[[], object], *outputs: Output) -> None:
    """A closed pipe loses no file, and a file that cannot be written loses neither the others nor what is printed."""
    written, failures = list[str](), list[str]()
    try:
        for what, path, write in outputs:
            if path is not None:
                try:
                    write(path)
                    written.append(f"Wrote {what} to {path}.")
                except InputError as error:
                    failures.append(str(error))
    finally:  # Also after Ctrl-C, as a report can take long.
        try:
            print_result()
        finally:
            for message in written:
                say(message)
            if failures:
                raise InputError(" ".join(failures))


def guarded(command: Callable[[], int]) -> int:
    """Run a command, turning what users can cause into a message and an exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), terminate_as_interrupt():
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            return command()
    except InputError as error:
        say(f"error: {error}")
        return BAD_INPUT
    except KeyboardInterrupt:
        say("Interrupted.")
        if work_is_left():
            sys.stdout.flush()
            os._exit(INTERRUPTED)
        return INTERRUPTED
    except BrokenPipeError:
        _discard(sys.stdout)
        return 1
    except OSError as error:
        say(f"error: {error}. Check the path, its permissions and the free space.")
        return 1


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[float, str], None]]:
    """Yields `update(share done, text)`. In a log, the bar is a line now and then."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    first: list[tuple[float, float]] = []
    logged_at = 0.0

    def update(done: float, text: str) -> None:
        nonlocal logged_at
        now = time.monotonic()
        if not first:
            first.append((now, done))
        if done > first[0][1]:
            left = round((now - first[0][0]) * (1 - done) / (done - first[0][1]))
            text += f"  {left // 60}:{left % 60:02} left"
        bar.update(task, total=1, completed=done, description=text)
        if bar.disable and now > logged_at + _LOG_SECONDS:
            logged_at = now
            say(f"{done:4.0%}  {text}")

    columns = Progress.get_default_columns()
    with Progress(*columns[1:3], columns[0], console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("compiling", total=None)
        yield update


def _discard(stream: TextIO) -> None:
    """What is left in its buffer would fail again at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
