"""Ctrl-C as a request to finish up. SIGTERM, which schedulers and containers send, counts as Ctrl-C."""

import contextlib
import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Any

from resinet_jax.runtime.startup import carried

_WORKER = "resinet-worker"
_GRACE_SECONDS = 1.5


@contextlib.contextmanager
def _handling(number: signal.Signals, handler: Callable[..., object]) -> Iterator[None]:
    """Only the main thread may handle signals, and a handler that is not Python's could not be put back."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(number) is None:
        yield
        return
    previous = signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, previous)


def _on_terminate(handler: Callable[..., object]) -> contextlib.AbstractContextManager[None]:
    """A host program that has its own handler for SIGTERM keeps it."""
    free = signal.getsignal(signal.SIGTERM) in (signal.SIG_DFL, signal.default_int_handler)
    return _handling(signal.SIGTERM, handler) if free else contextlib.nullcontext()


def terminate_as_interrupt() -> contextlib.AbstractContextManager[None]:
    """Inside, SIGTERM raises KeyboardInterrupt."""
    return _on_terminate(signal.default_int_handler)


@contextlib.contextmanager
def deferred_interrupt() -> Iterator[threading.Event]:
    """The first Ctrl-C or SIGTERM sets the event that this yields. A further Ctrl-C interrupts as usual.

    A further SIGTERM does not: `timeout` sends two at once, to the process and to its group.
    """
    requested = threading.Event()

    def request(number: int, _: object) -> None:
        if requested.is_set() and number == signal.SIGINT:
            raise KeyboardInterrupt
        if not requested.is_set():
            requested.set()  # First, or a second Ctrl-C during the message would count as a first.
            # Past Python's buffers, which the interrupted code may hold.
            os.write(2, b"\nStopping as soon as there is a result to keep. Ctrl-C again ends at once.\n")

    with _handling(signal.SIGINT, request), _on_terminate(request):
        yield requested


class Grace:
    """The time that a stage of work may still take after Ctrl-C. A small network needs no more to finish in full."""

    def __init__(self, stop: threading.Event | None) -> None:
        self._stop, self._end = stop, math.inf

    def is_over(self) -> bool:
        if self._stop is not None and self._stop.is_set():
            self._end = min(self._end, time.monotonic() + _GRACE_SECONDS)
        return time.monotonic() >= self._end


def side_by_side(*jobs: Callable[[], Any]) -> list[Any]:
    """Their results. Each runs on a thread of its own: a main thread that compiled would be deaf to Ctrl-C."""

    def work(job: Callable[[], Any], result: Future[Any]) -> None:
        try:
            result.set_result(job())
        except BaseException as error:
            result.set_exception(error)

    results = [Future[Any]() for _ in jobs]
    threads = [
        threading.Thread(None, carried(work), _WORKER, pair, daemon=True) for pair in zip(jobs, results, strict=True)
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        while thread.is_alive():
            thread.join(0.1)  # A signal that another thread took does not end the wait.
    return [result.result() for result in results]


def work_is_left() -> bool:
    """Whether an interrupt has left a job running, inside a compiler that cannot be stopped."""
    return any(thread.name == _WORKER for thread in threading.enumerate())
