"""As much of MATLAB as a case file needs: tables of numbers, plain arithmetic and assignments. Nothing is run.

powerio refuses arithmetic in a table, passes over the statements after the tables, and keeps no positions for the
write-back.
"""

import ast
import math
import operator
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import zip_longest
from typing import Any, NamedTuple

from resinet_jax.io.file_errors import CUT_OFF, MAX_DEPTH, FileProblem, last_line, line_at
from resinet_jax.io.text.values import typed

TEXT = r"'((?:[^'\n]|'')*+)'"
# A quote straight after a name or a bracket transposes.
_TEXT_OR_COMMENT = re.compile(
    rf"""(?<![\w\])]){TEXT}|"[^"\n]*+"|^[ \t]*%\{{[ \t]*\n(?s:.*?)(?:^[ \t]*%\}}|\Z)|[%#].*|\.\.\..*\n?""", re.MULTILINE
)
# "1 - 2" is one value, and "1 -2" two.
_PART = r"\((?:[^();\n]|\([^();\n]*+\))*+\)|[^\s,;]"
_VALUE = re.compile(rf"(?:{_PART})(?:{_PART}|[ \t]++(?=\.?[*/^]|[-+][ \t])|(?<=[-+*/^])[ \t]++)*+")
_has_arithmetic = re.compile(r"[*/^(]|[-+]\s").search
_ROW = re.compile(r"[^\s,;][^;\n]*+")
_INNERMOST = re.compile(r"[\[({][^][(){}]*+[])}]")
_ASSIGNMENT = re.compile(r"(?<![^;,\n])[^\S\n]*+([^;,\n]*?)(?<![=<>~!])=(?!=)([^;,\n]*+)")
_OPERATIONS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS = {name: getattr(math, name) for name in ("sqrt", "sin", "cos", "tan", "asin", "acos", "atan")}
_LONGEST_SUM = 200  # characters


class TableRow(NamedTuple):
    line: int
    start: int  # in the text
    end: int
    words: list[str]


class Table(NamedTuple):
    start: int  # of its name
    end: int  # of its rows, at the closing bracket
    rows: list[TableRow]


class Script:
    def __init__(self, text: str) -> None:
        self.text = text
        # Spaces take the place of comments and then of texts, so that every position stays that of the file.
        self.with_texts = _TEXT_OR_COMMENT.sub(lambda found: found[0] if found[0][0] in "'\"" else _blank(found), text)
        self.code = _TEXT_OR_COMMENT.sub(_blank, text)

    def table(self, name: str) -> Table | None:
        """The first table that is assigned to this name."""
        if not (opening := re.search(rf"{re.escape(name)}(?<![\w.]{re.escape(name)})\s*=\s*\[", self.code)):
            return None
        position = opening.end()
        line, end, rows = line_at(self.text, position), self.code.find("]", position), list[TableRow]()
        if end < 0:
            raise FileProblem(f"the table {name} from line {line} is never closed. {CUT_OFF}", last_line(self.text))
        for found in _ROW.finditer(self.code, position, end):
            line, position = line + self.text.count("\n", position, found.start()), found.start()
            words = _VALUE.findall(found[0]) if _has_arithmetic(found[0]) else found[0].replace(",", " ").split()
            if rows and len(words) != len(rows[0].words):
                raise FileProblem(f"the row has {len(words)} values, not {len(rows[0].words)}. Correct it.", line)
            rows.append(TableRow(line, position, position + len(found[0].rstrip()), words))
        if not re.compile(r"[ \t]*+([;,\n]|\Z)").match(self.code, end + 1):
            raise FileProblem(f"code works on the table {name}, and is not run. Save the case with savecase.", line)
        return Table(opening.start(), end, rows)

    def arrays(self, prefix: str) -> Iterator[tuple[str, int, list[list[str]]]]:
        """Each table of numbers and each cell array: its name, where it closes, and its rows. A text is all quotes."""
        code = _TEXT_OR_COMMENT.sub(lambda each: "'" * len(each[0]) if each[0][0] in "'\"" else _blank(each), self.text)
        array = r"(\[[^][{}']*+]|\{[^][{}]*+})"
        for found in re.finditer(rf"(?<![\w.]){re.escape(prefix)}([\w.]++)\s*+=\s*+{array}", code):
            yield found[1], found.end() - 1, [_VALUE.findall(row) for row in _ROW.findall(found[2][1:-1])]

    def appending(self, end: int, rows: Iterable[Iterable[str]], remarks: Iterable[str] = ()) -> tuple[int, int, str]:
        """The edit that adds rows to the array which closes at `end`."""
        lines = ("\t" + "\t".join(row) + f";{remark}\n" for row, remark in zip_longest(rows, remarks, fillvalue=""))
        new, own_line = "".join(lines), self.code.rfind("\n", 0, end) + 1
        return (end, end, f"\n{new}") if self.text[own_line:end].strip() else (own_line, own_line, new)

    def span(self, row: TableRow, column: int) -> tuple[int, int]:
        return list(_VALUE.finditer(self.code, row.start, row.end))[column].span()

    def edited(self, edits: Iterable[tuple[int, int, str]]) -> str:
        """Each edit says from where to where, and what goes there."""
        pieces, done = [], 0
        for start, end, new in sorted(edits):
            pieces += [self.text[done:start], new]
            done = end
        return "".join(pieces) + self.text[done:]

    def assignments(self) -> Iterator[tuple[int, str, str]]:
        """Where each starts, its target and its value."""
        outline = self.code  # Marks within brackets end no statement, and assign nothing.
        for _ in range(MAX_DEPTH):
            outline, found = _INNERMOST.subn(lambda inner: "_" * len(inner[0]), outline)
            if not found:
                break
        for each in _ASSIGNMENT.finditer(outline):
            yield each.start(1), self.code[slice(*each.span(1))].rstrip(), self.code[slice(*each.span(2))].strip()


def value_of(word: str, constants: Mapping[str, float]) -> int | float | str:
    """A number, or the word itself where only running the file would tell."""
    if not isinstance(value := typed(word), str) or len(word) > _LONGEST_SUM:
        return value
    try:
        if word.lstrip("+-").isdecimal():
            return int(word)
        return _evaluate(ast.parse(re.sub(r"\.?\^", "**", word), mode="eval").body, constants)
    except (SyntaxError, ValueError, LookupError, ArithmeticError, RecursionError, MemoryError):
        return word


def _evaluate(node: Any, constants: Mapping[str, float]) -> float:
    match node:
        case ast.Constant(value=int() | float() as value):
            return float(value)
        case ast.Name(id=name):
            return constants[name]
        case ast.UnaryOp(op=op, operand=operand):
            return _OPERATIONS[type(op)](_evaluate(operand, constants))
        case ast.BinOp(op=op, left=left, right=right):
            return _OPERATIONS[type(op)](_evaluate(left, constants), _evaluate(right, constants))
        case ast.Call(func=ast.Name(id=name), args=[argument]):
            return _FUNCTIONS[name](_evaluate(argument, constants))
    raise ValueError


def _blank(found: re.Match[str]) -> str:
    return " " * len(found[0]) if found[0].startswith("...") else re.sub(".", " ", found[0])
