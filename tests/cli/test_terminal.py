"""Progress, exit codes and Ctrl-C."""

import errno
import signal
import sys
from types import SimpleNamespace

import pytest

from resinet_jax.cli import terminal
from resinet_jax.errors import InputError
from resinet_jax.runtime.interrupts import deferred_interrupt


@pytest.mark.parametrize("is_terminal", [False, True])
def test_progress_shows_the_time_left_and_stays_off_standard_output(capsys, monkeypatch, is_terminal):
    monkeypatch.setenv("TTY_COMPATIBLE", str(int(is_terminal)))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)  # Before version 14, rich asks only this.
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(terminal, "time", SimpleNamespace(monotonic=iter([100.0, 101.0, 130.0]).__next__))
    with terminal.progress_bar() as update:
        for done, text in ((0.1, "first"), (0.11, "soon after"), (0.3, "gain 5%")):
            update(done, text)
    out, err = capsys.readouterr()
    assert (out, "gain 5%  1:45 left" in err, "\x1b" in err) == ("", True, is_terminal)
    assert is_terminal or "soon after" not in err


@pytest.mark.parametrize(
    ("error", "code", "words"),
    [
        (InputError("Bad. Mend it."), 2, "error: Bad. Mend it."),
        (KeyboardInterrupt(), 130, "Interrupted."),
        (OSError(errno.ENOSPC, "No space left on device"), 1, "free space"),
    ],
)
def test_what_users_can_cause_becomes_a_message_and_a_code(capsys, error, code, words):
    def command():
        raise error

    assert terminal.guarded(command) == code
    assert words in capsys.readouterr().err


def test_the_first_ctrl_c_asks_and_the_second_interrupts():
    usual = signal.getsignal(signal.SIGINT)
    with deferred_interrupt() as requested:
        assert not requested.is_set()
        signal.raise_signal(signal.SIGINT)
        assert requested.is_set()
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
    assert signal.getsignal(signal.SIGINT) is usual


def test_sigterm_ends_a_command_as_ctrl_c_does(capsys):
    assert terminal.guarded(lambda: signal.raise_signal(signal.SIGTERM)) == 130
    assert (capsys.readouterr().err, signal.getsignal(signal.SIGTERM)) == ("Interrupted.\n", signal.SIG_DFL)


def test_a_second_ctrl_c_interrupts_even_while_the_first_is_answered(monkeypatch):
    signals = [signal.SIGINT]
    slow_terminal = SimpleNamespace(write=lambda *_: signals and signal.raise_signal(signals.pop()))
    monkeypatch.setattr("resinet_jax.runtime.interrupts.os", slow_terminal)

    def command():
        with deferred_interrupt():
            signal.raise_signal(signal.SIGINT)
        return 0

    assert terminal.guarded(command) == 130


def test_sigterm_asks_however_often_it_comes():
    def command():
        with deferred_interrupt() as requested:
            signal.raise_signal(signal.SIGTERM)
            signal.raise_signal(signal.SIGTERM)
        return 0 if requested.is_set() else 1

    assert terminal.guarded(command) == 0


def test_a_hosts_own_handler_for_sigterm_stays():
    caught = []
    usual = signal.signal(signal.SIGTERM, lambda number, _: caught.append(number))
    try:
        with deferred_interrupt() as requested:
            signal.raise_signal(signal.SIGTERM)
    finally:
        signal.signal(signal.SIGTERM, usual)
    assert (caught, requested.is_set()) == ([signal.SIGTERM], False)
