"""How an option is declared: once, as a dataclass's field. Its keyword, flag, help, check and stored form follow."""

import dataclasses
import functools
import inspect
import math
import textwrap
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple, TypeVar, get_args

from resinet_jax.errors import check_choice, check_number

Function = TypeVar("Function", bound=Callable[..., Any])


class Option(NamedTuple):
    help: str  # Empty for a setting that is neither a flag nor documented.
    low: float | None  # With `high`, the range of a number.
    high: float
    choices: Collection[str] | None
    stored: bool  # Whether a plan's settings record it.
    flag: dict[str, Any]  # More for argparse, where the field's type does not say enough.


def option(
    default: Any,
    help: str = "",
    low: float | None = None,
    high: float = math.inf,
    *,
    choices: Collection[str] | None = None,
    stored: bool = True,
    **flag: Any,
) -> Any:
    return dataclasses.field(default=default, metadata={"option": Option(help, low, high, choices, stored, flag)})


def file_option(help: str, default: Any = None) -> Any:
    return option(default, help, stored=False, metavar="FILE")


class Declared(NamedTuple):
    name: str
    default: Any
    kind: type  # That its values are made, and that its flag reads: bool, int, float, or else str.
    option: Option
    group: type  # The class that declares it. A subclass may restate just the default.


@dataclass(frozen=True, kw_only=True)
class Options:
    """A group of options. It checks its values, and makes plain numbers of NumPy's and JAX's."""

    def __post_init__(self) -> None:
        for name, default, kind, rules, _ in self.declared():
            if (value := getattr(self, name)) is None and default is None:
                continue
            value = value.item() if getattr(value, "ndim", None) == 0 else value
            if rules.choices is not None:
                check_choice(name, value, rules.choices)
            if rules.low is not None:
                check_number(name, value, rules.low, rules.high, whole=kind is int)
            plain = rules.low is not None or kind is bool or (kind is float and isinstance(value, Real))
            object.__setattr__(self, name, kind(value) if plain else value)

    @classmethod
    @functools.cache
    def declared(cls) -> list[Declared]:
        """Its own first, and then those of its groups in the order of its bases."""
        found: dict[str, Declared] = {}
        for group in filter(dataclasses.is_dataclass, reversed(cls.__mro__)):
            for field in dataclasses.fields(group):
                if field.metadata and field.name not in found:
                    kind = next(
                        (kind for kind in (bool, int, float) if kind in (field.type, *get_args(field.type))), str
                    )
                    default = cls.__dataclass_fields__[field.name].default
                    found[field.name] = Declared(field.name, default, kind, field.metadata["option"], group)
        return sorted(found.values(), key=lambda each: cls.__mro__.index(each.group))

    @classmethod
    def described(cls) -> Iterator[tuple[Declared, str]]:
        """Those that have a help, each with its default added."""
        for each in filter(lambda each: each.option.help, cls.declared()):
            default = cls.default_in_words(each)
            yield each, f"{each.option.help} Default: {default}." if default else each.option.help

    @classmethod
    def default_in_words(cls, declared: Declared) -> str:
        return "" if declared.default is False or declared.default in (None, ()) else str(declared.default)

    def values(self, group: type["Options"]) -> dict[str, Any]:
        """Those that belong to one of its groups."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(group)}

    def stored(self) -> dict[str, Any]:
        """As a plan's settings."""
        return {each.name: name_of(getattr(self, each.name)) for each in self.declared() if each.option.stored}


def name_of(value: Any) -> Any:
    """A user's own function, module, threat or measure is recorded by its name. Any other value stands for itself."""
    return getattr(value, "__name__", type(value).__name__ if callable(value) else value)


def takes(options: type[Options], *more: type[Options]) -> Callable[[Function], Function]:
    """For a function or class with `**options`: put them into its signature, and all groups into its docstring.

    The docstring must end with its other arguments.
    """

    def decorate(function: Function) -> Function:
        *own, rest = inspect.signature(function).parameters.values()
        keyword = inspect.Parameter.KEYWORD_ONLY
        keywords = [inspect.Parameter(each.name, keyword, default=each.default) for each, _ in options.described()]
        function.__signature__ = inspect.Signature([*own, *keywords, *[rest] * bool(more)])  # type: ignore[attr-defined]
        described = {each.name: text for group in (options, *more) for each, text in group.described()}
        lines = (f"{name}: {text}" for name, text in described.items() if name not in {each.name for each in own})
        wrapped = (textwrap.fill(line, 112, initial_indent=" " * 4, subsequent_indent=" " * 8) for line in lines)
        function.__doc__ = "\n".join([inspect.getdoc(function) or "", *wrapped])
        return function

    return decorate
