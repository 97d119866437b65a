"""The bytes of a file, unpacked if it is compressed."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
from pathlib import Path, PurePosixPath
from typing import Any

from resinet_jax.io.file_errors import CUT_OFF, MAX_BYTES, FileProblem, refusing, shown
from resinet_jax.runtime.files import check_not_reserved

_STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh[1-9]1AY": bz2, b"\xfd7zXZ": lzma}
_ZIP = b"PK\x03\x04"
# Real networks shrink up to about 50-fold. Small files are harmless at any ratio.
_MAX_RATIO, _HARMLESS_BYTES = 200, 2 * 2**20
# What Network Repository, KONECT and macOS put beside the network in an archive.
_is_companion = re.compile(r"readme|licen[cs]e|(meta|ent|rel)\.|\.", re.IGNORECASE).match


def load(path: Path) -> tuple[str, bytes]:
    """The name and content of the network inside the file."""
    check_not_reserved(path)
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)  # a stream has no size to ask for
    except IsADirectoryError:
        raise FileProblem("this is a folder. Name a file in it.") from None
    except OSError as error:
        raise FileProblem(f"{error.strerror}. Check the path.") from None
    if len(data) > MAX_BYTES:
        raise FileProblem(f"the file exceeds the limit of {MAX_BYTES >> 20} MB. Use a part of the network.")
    with refusing("the compressed data cannot be unpacked ({}). " + CUT_OFF, Exception):  # each library has its own
        return _unpack(path.name, data)


def is_workbook(data: bytes) -> bool:
    """After `load`, the only zip files left are Excel's."""
    return data.startswith(_ZIP)


def _unpack(name: str, data: bytes) -> tuple[str, bytes]:
    allowed = min(MAX_BYTES, max(_HARMLESS_BYTES, _MAX_RATIO * len(data)))
    if library := next((library for magic, library in _STREAMS.items() if re.match(magic, data)), None):
        name, data = re.sub(r"(?i)\.(gz|bz2|xz)$", "", name), library.open(io.BytesIO(data)).read(allowed + 1)
        _check_unpacked(len(data), allowed)
    if data.startswith(_ZIP):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check_unpacked(sum(member.file_size for member in archive.infolist()), allowed)
            if "[Content_Types].xml" not in archive.namelist():
                member = archive.getinfo(_only_network([m.filename for m in archive.infolist() if not m.is_dir()]))
                with archive.open(member) as file:
                    return member.filename, file.read(member.file_size)
    elif data[257:263] in (b"ustar\0", b"ustar "):
        with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as tar:
            files = {entry.name: entry for entry in tar if entry.isfile()}
            entry = files[_only_network(list(files))]
            return entry.name, data[entry.offset_data : entry.offset_data + entry.size]
    return name, data


def _check_unpacked(size: int, allowed: int) -> None:
    if size > allowed:
        raise FileProblem(
            f"the file unpacks to more than {allowed >> 20} MB, the limit for its size. "
            f"If it is a real network of under {MAX_BYTES >> 20} MB, unpack it first."
        )


def _only_network(names: list[str]) -> str:
    candidates = [name for name in names if not _is_companion(PurePosixPath(name).name)]
    if len(candidates) != 1:
        listed = ", ".join(map(shown, names[:5])) or "nothing"
        raise FileProblem(f"the archive holds {listed}, not one network. Unpack it and name the file to read.")
    return candidates[0]
