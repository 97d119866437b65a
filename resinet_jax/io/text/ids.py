"""Ids that are not what they seem: marks for a missing value, and other spellings of one id."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from decimal import Decimal

from resinet_jax.io.file_errors import FileProblem, shown
from resinet_jax.io.text.values import is_number

_SPREADSHEET_ERRORS = ("#n/a", "#nv", "#ref!", "#value!", "#div/0!", "#name?", "#null!", "#num!", "#spill!")
# These may be names, so they are gaps only among numbers: NA is also Namibia and North America.
_NO_NUMBER = ("na", "nan", "-nan", "<na>", "n/a", "null", "none", "nil", "\\n", "inf", "-inf", "undefined")
GAP_MARKS = frozenset(_SPREADSHEET_ERRORS + _NO_NUMBER)

_is_whole_real = re.compile(r"[-+]?(0|[1-9][0-9]{0,17})([.,]0?|\.0*)?").fullmatch
_is_scientific = re.compile(r"-?[1-9](\.[0-9]{1,20})?[eE]\+[01]?[0-9]|0\.0+[eE]\+0+").fullmatch


def plain_spelling(node: str) -> str:
    """7 for 7., 7.0, 7e+00 and '7'. But 007 and 7.10 stay as they are."""
    if not node.isascii():
        node = unicodedata.normalize("NFC", node)  # macOS stores an accent apart from its letter
    if len(node) > 2 and node[0] == node[-1] == "'":
        node = node[1:-1]
    elif node[:1] == "'" and node[1:].isdigit():  # a spreadsheet's mark for text
        node = node[1:]
    if node.isdigit() or not (_is_whole_real(node) or _is_scientific(node)):
        return node
    number = Decimal(node.replace(",", "."))
    return str(int(number)) if number == int(number) else node


def loose_spelling(name: str) -> str:
    """The same for names that differ only in letter case, white space or the spelling of a number."""
    return unicodedata.normalize("NFKC", " ".join(plain_spelling(name).casefold().split()))


def check_no_gaps(marks: Mapping[str, int | None], nodes: Collection[str]) -> None:
    """Refuse a mark for a missing value at the end of a link. `marks` has the line of each in `GAP_MARKS`."""
    others = [node for node in nodes if node not in marks] if marks else []
    among_numbers = 5 * sum(bool(is_number(plain_spelling(node))) for node in others) >= 4 * len(others) > 0
    for mark, line in marks.items():
        if among_numbers or mark.lower() in _SPREADSHEET_ERRORS:
            raise FileProblem(f"{shown(mark)} marks a missing end, not a node. Complete or delete its links.", line)
