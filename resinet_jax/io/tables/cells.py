"""Delimited text and workbooks as rows of text cells."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice, takewhile
from typing import Any

from resinet_jax.io.file_errors import MAX_BYTES, MAX_LINKS, MAX_NODES, FileProblem, check_size, refusing, shown
from resinet_jax.io.text.decoding import numbered_lines
from resinet_jax.io.text.ids import plain_spelling
from resinet_jax.io.text.values import is_number

Row = tuple[int, list[str]]  # line number, cells
Numbered = tuple[int | None, str]  # line number, text

HEAD_ROWS = 1000  # enough to tell a table's layout, and whether its rows are links
TITLE_ROWS = 30  # how far down a header may be
_SAMPLE_WIDTH = 5000
_EXCEL_ROWS = 2**20
_DELIMITERS = "\t;,|"  # commas come late, since they also occur in names and decimals
_DICT = r"""\{\s?(?:['"].*|[0-9]+:.*|\}$)"""  # as networkx writes the attributes of a link
_TUPLE = r"(?<!\S)\([^(),]*+,(?:[^()]|\([^()]*+\))*+\)(?!\S)"  # as networkx writes the nodes of a lattice
_QUOTED_OR_REMARK = re.compile(rf"""("[^"]*"|(?<![^\t;,|])'[^'\t]*'(?![^\t;,|])|{_TUPLE})|\s{_DICT}| # .*""")
_is_spaced_numbers = re.compile(r"-?[0-9]+\s+-?[0-9]+(\s|$)|[^\s,;]+ +[^\s,;]+ +-?[0-9]+,[0-9]+$").match
_WORD = re.compile(rf'"((?:[^"]|"")*)"(?!\S)|({_DICT}|\S+)')
could_be_thousands = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}").fullmatch
_COMMENT_MARKS = ("#", "%", "//")


@dataclass
class Table:
    """Rows that hold something. They are made anew on each pass, as a list of millions would fill the memory."""

    rows: Callable[[], Iterator[Row]]
    comments: list[tuple[int, str]] = field(default_factory=list)  # those above the first row
    delimiter: str | None = "\t"  # None for any white space
    sheet: str = ""
    text: str = ""
    struck: list[Row] = field(default_factory=list)  # the rows that a workbook shows struck out
    has_row_names: bool = False  # as R writes them; `rows` then gives the header a blank above them

    @cached_property
    def head(self) -> list[Row]:
        return list(islice(self.rows(), HEAD_ROWS))

    def rows_after(self, line: int) -> Iterator[Row]:
        return (row for row in self.rows() if row[0] > line)

    def cells_of(self, comment: str) -> list[str]:
        return [cell.strip() for cell in comment.split(self.delimiter)] if self.delimiter else split_words(comment)


def text_table(text: str) -> Table:
    if text.count("\n") > MAX_LINKS:
        check_size(links=sum(1 for _ in re.finditer(r"\n[^\n#%]", text)) - MAX_NODES - HEAD_ROWS)

    def lines() -> Iterator[tuple[int, str]]:
        return ((number, line.strip()) for number, line in numbered_lines(text) if line.strip())

    above = islice(takewhile(lambda line: line[1].startswith(_COMMENT_MARKS), lines()), HEAD_ROWS)
    comments = [(number, line.lstrip("#%/ \t")) for number, line in above]
    sample = list(islice((line for _, line in lines() if not line.startswith(_COMMENT_MARKS)), HEAD_ROWS))
    hint = re.match(r'"?sep=([^\w\s"]|\t)"?\n', text)  # Excel's own way to name the delimiter
    delimiter = hint[1] if hint else _find_delimiter(sample)
    body = text[hint.end() - 1 :] if hint else text
    table = Table(lambda: _text_rows(body, delimiter), comments, delimiter, text=body)
    if all(line.startswith('"') for line in sample) and may_have_row_names([cells for _, cells in table.head]):
        header = table.head[0] = (table.head[0][0], ["", *table.head[0][1]])
        table.rows, table.has_row_names = lambda: chain([header], islice(_text_rows(body, delimiter), 1, None)), True
    return table


def may_have_row_names(rows: list[list[str]]) -> bool:
    """Whether the first row is a header with one cell too few, and each of the others starts with a new name."""
    header, *below = rows or [[]]
    longer = all(len(cells) == len(header) + 1 > 2 for cells in below) and any(cells[-1] for cells in below)
    return longer and len({cells[0] for cells in below}) == len(below) > 1 and not any(map(is_number, header))


def workbook_tables(data: bytes) -> list[Table]:
    """The visible sheets that hold something. Formulas give their saved values, and struck-out cells are blank."""
    import openpyxl  # slow to import, and most runs read no workbook

    # openpyxl passes on whatever its zip and XML parsers raise, and warns of styles and extensions, which are not used.
    unreadable = "this is not a readable .xlsx workbook ({}). Save it again, or as CSV."
    with refusing(unreadable, Exception), warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        sheets = [_sheet_table(sheet) for sheet in book.worksheets if sheet.sheet_state == "visible"]
    if not (sheets := [sheet for sheet in sheets if sheet.head]):
        raise FileProblem("the workbook is empty. Check that it is the right one.", 1)
    return sheets


def split_words(line: str) -> list[str]:
    """Split at white space, except inside double quotes or a closing {...}."""
    if '"' not in line and "{" not in line:
        return line.split()
    return [word or quoted.replace('""', '"') for quoted, word in _WORD.findall(line.strip())]


def check_decimal_marks(numbers: Iterable[Numbered], delimiter: str | None, *, sure_of_points: bool = True) -> None:
    """Refuse 1,200 or 1.200 where the other numbers, each given with its line, do not show that it is 1.2."""
    cells = [(line, cell) for line, cell in numbers if is_number(cell) and cell != "0"]
    commas = [cell for _, cell in cells if "," in cell]
    decimal_comma = not all(map(could_be_thousands, commas)) or (delimiter == ";" and len(commas) == len(cells))
    for line, cell in cells:
        doubtful = decimal_comma or not sure_of_points if "." in cell else not decimal_comma
        if doubtful and could_be_thousands(cell):
            whole, fraction = re.sub("[.,]", "", cell), f"{float(cell.replace(',', '.')):g}"
            fix = "Write all numbers with a decimal point, and with no mark between thousands."
            raise FileProblem(f"{shown(cell)} could be {whole} or {fraction}. {fix}", line)


def cell_at(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def filled(cells: list[str]) -> list[int]:
    return [column for column, cell in enumerate(cells) if cell]


def counts_up(cells: list[str]) -> bool:
    """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ..."""
    plain = list(map(plain_spelling, cells))
    return any(plain == list(map(str, range(start, start + len(cells)))) for start in (0, 1))


def listed(cells: list[str]) -> str:
    return ", ".join(shown(cell) for cell in cells[:20] if cell)


def _find_delimiter(sample: list[str]) -> str | None:
    """csv.Sniffer fails on a title above the header, and takes decimal commas for delimiters."""
    lines = [_QUOTED_OR_REMARK.sub(lambda found: "_" if found[1] else "", line[:_SAMPLE_WIDTH]) for line in sample]
    if all(map(_is_spaced_numbers, lines)):
        return None
    counts = {mark: sum(mark in line for line in lines) for mark in _DELIMITERS}
    best = max(counts, key=counts.__getitem__)
    # A title may hold a comma too: the rows decide.
    for mark in _DELIMITERS[: _DELIMITERS.index(best)]:
        if 2 * counts[mark] > len(lines) and all(mark in line for line in lines[-counts[mark] :]):
            first = lines[-counts[mark] - 1]
            best = best if len({first.count(best), lines[-1].count(best)}) == 1 else mark
    return best if 2 * counts[best] >= len(lines) else None


def _text_rows(text: str, delimiter: str | None) -> Iterator[Row]:
    lines, started = numbered_lines(text), False
    for number, line in lines:
        if line.lstrip().startswith(_COMMENT_MARKS) and not (started and _starts_with_name(line, delimiter)):
            continue
        cells = _delimited_cells(line, lines, delimiter) if delimiter else _spaced_cells(line)
        if cells is None:
            raise FileProblem("a quote is never closed. Close it.", number)
        if len(cells) > MAX_NODES + 1:
            raise FileProblem(f"the row has over {MAX_NODES:,} cells. Put each link on its own line.", number)
        if any(cells):
            started = True
            yield number, cells


def _starts_with_name(line: str, delimiter: str | None) -> bool:
    """Spreadsheets do not quote a name such as #4 Pump. But "# remark" and "#1,2" are comments."""
    cells = line[1:].split(delimiter)[:2] if delimiter and line[1:2].isalnum() else []
    return len(cells) == 2 and not all(is_number(cell.strip()) for cell in cells)


def _spaced_cells(line: str) -> list[str] | None:
    """None where a quote is never closed."""
    cells = re.findall(rf"{_TUPLE}|{_DICT}|\S+", line.strip()) if "(" in line and '"' not in line else split_words(line)
    if len(cells) == 1 and "->" in line and '"' not in line:
        cells = list(filter(None, re.split("(<?--?>)", cells[0])))
    if "#" in line:
        cells[2:] = takewhile(lambda cell: not cell.startswith("#"), cells[2:])
    return None if line.count('"') % 2 and any(cell.startswith('"') for cell in cells) else cells


def _delimited_cells(line: str, lines: Iterator[tuple[int, str]], delimiter: str) -> list[str] | None:
    """A quoted cell may go on over the next `lines`. None where it is never closed."""
    if "'" in line and '"' not in line:  # single quotes count only round a cell that holds the delimiter
        mark = re.escape(delimiter)
        line = re.sub(rf"(?<![^{mark}]) *'([^'{mark}]*+{mark}(?:[^']|'')*+)'(?= *(?:{mark}|$))", r'"\1"', line)
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    csv.field_size_limit(MAX_BYTES)  # the default refuses long geometries and packed attributes
    following = chain([line], (more for _, more in islice(lines, HEAD_ROWS)), ["\0"])
    cells = next(csv.reader((f"{each}\n" for each in following), delimiter=delimiter, skipinitialspace=True))
    return None if "\0" in cells[-1] else [cell.strip() for cell in cells]


def _sheet_table(sheet: Any) -> Table:
    sheet.reset_dimensions()  # some programs record the wrong size
    rows, struck = list[Row](), list[Row]()
    for number, cells in enumerate(islice(sheet.iter_rows(), _EXCEL_ROWS), 1):
        texts = list(map(_cell_text, cells))
        standing = ["" if text and cell.font.strike else text for text, cell in zip(texts, cells, strict=True)]
        if any(standing):
            rows.append((number, standing))
        elif any(texts):
            struck.append((number, texts))
    return Table(rows.__iter__, sheet=sheet.title, struck=struck)


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(value) is int and set(cell.number_format or "") == {"0"}:
        return str(value).zfill(len(cell.number_format))  # 7 shown as 007
    return "" if value is None else str(value).strip()
