"""Size limits, and errors that name the file and the line."""

from collections.abc import Iterator
from contextlib import contextmanager

from resinet_jax.errors import InputError
from resinet_jax.runtime.files import PathLike

MAX_NODES = 100_000
MAX_LINKS = 2_000_000  # as listed, before any are merged
MAX_BYTES = 256 * 2**20  # unpacked
MAX_DEPTH = 100  # of nested brackets

CUT_OFF = "The file may be cut off: download or export it again."


class FileProblem(InputError):
    """Raised by readers, which know the line but not the file."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


@contextmanager
def blaming(path: PathLike, unit: str = "line") -> Iterator[None]:
    """Put the file's name before any problem raised inside."""
    try:
        yield
    except FileProblem as problem:
        place = f"{path}, {unit} {problem.line}" if problem.line else path
        raise InputError(f"{place}: {problem}") from None


@contextmanager
def refusing(message: str, *errors: type[Exception]) -> Iterator[None]:
    """Turn a library's `errors` into a problem with this message, in which {} stands for the library's own words."""
    try:
        yield
    except errors as error:
        raise (error if isinstance(error, InputError) else FileProblem(message.format(shown(error)))) from None


def check_size(*, nodes: int = 0, links: int = 0, line: int | None = None) -> None:
    for count, limit, noun in ((nodes, MAX_NODES, "nodes"), (links, MAX_LINKS, "links")):
        if count > limit:
            raise FileProblem(f"the network exceeds the limit of {limit:,} {noun}. Use a part of it.", line)


def cut_off_at(text: str, line: int) -> str:
    """For a fault in the last line, where that has no line end: the hint that the file is cut off."""
    return f" {CUT_OFF}" if line == line_at(text, len(text)) else ""


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def last_line(text: str) -> int:
    return line_at(text, len(text.rstrip()))


def shown(value: object) -> str:
    """Text from a file, made short and printable for a message."""
    text = str(value)
    return repr(text if len(text) <= 60 else f"{text[:57]}...")
