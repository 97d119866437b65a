"""Writing files so that nothing is lost."""

import contextlib
import os
import shutil
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path

from resinet_jax.errors import InputError

PathLike = str | os.PathLike[str]

_reserved = ContextVar[tuple[Path, ...]]("reserved", default=())


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Leave either the old file or the whole new one, whenever the process dies. The new one has the old one's mode."""
    _check_replaceable(Path(os.path.expanduser(path)))
    target = Path(os.path.expanduser(path)).resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        with draft.open("wb") as file:
            if target.exists():
                shutil.copymode(target, draft)  # First, so that a private file is never open to others.
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None
    finally:
        if os.path.exists(draft):
            draft.unlink()


@contextlib.contextmanager
def reserving(*outputs: PathLike | None) -> Iterator[None]:
    """Refuse outputs that cannot be written, before any work is done. Inside, reading one of them is refused too."""
    taken: dict[Path, Path] = {}
    for output in (Path(os.path.expanduser(path)) for path in outputs if path is not None):
        target = output.resolve()
        _check_replaceable(output)
        if not target.parent.is_dir():
            raise InputError(f"Cannot write {output}: the folder {output.parent} does not exist. Create it first.")
        if not os.access(target.parent, os.W_OK):
            raise InputError(f"Cannot write {output}: its folder is read-only. Choose another path.")
        if target in taken:
            raise InputError(f"{output} is named for two outputs. Give each its own name.")
        taken[target] = output
    token = _reserved.set(tuple(taken.values()))
    try:
        yield
    finally:
        _reserved.reset(token)


def check_not_reserved(path: PathLike) -> None:
    """For whatever opens a user's file: only the reader knows which files a folder or a name stands for."""
    for output in _reserved.get():
        if output.exists() and os.path.exists(path) and output.samefile(path):
            raise InputError(f"{output} is an input, and inputs are never overwritten. Choose another name.")


def _check_replaceable(path: Path) -> None:
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"{path} is {'a folder' if path.is_dir() else 'a device, pipe or socket'}. Give a file name.")
