"""The one error that users are meant to see, and the commonest checks that raise it."""

import contextlib
import math
from collections.abc import Collection, Iterator
from numbers import Integral, Real


class InputError(ValueError):
    """A file, flag or argument cannot be used. The message names the cause and the fix."""


@contextlib.contextmanager
def expecting(what: str, fix: str) -> Iterator[None]:
    """Turns the failure of a chex assertion about an argument into an InputError."""
    try:
        yield
    except AssertionError as error:
        found = str(error).partition("failed: ")[2].rstrip(". ")
        raise InputError(f"Expected {what} ({found}). {fix}") from None


def check_number(name: str, value: object, low: float, high: float = math.inf, *, whole: bool = False) -> None:
    if not isinstance(value, Integral if whole else Real) or not low <= float(value) <= high or value == math.inf:
        span = f"from {low:,} to {high:,}" if high < math.inf else f"of at least {low:,}"
        raise InputError(f"{name} is {value!r}. Give a {'whole ' * whole}number {span}.")


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"Unknown {name} {value!r}. Choose one of: {', '.join(choices)}.")
