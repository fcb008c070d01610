"""Delimited tables as people save them: any separator, quotes, title rows, a row of units, decimal commas.

The caller decodes the bytes with `text.decode` and says what its header looks like. What could be read in
two ways is refused with its line. Clean rows go through numpy's parser; the others go cell by cell.
"""

import csv
import itertools
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cached_property

import numpy as np

from xbtcodecs.arrays import Floats
from xbtcodecs.errors import DataError
from xbtcodecs.notation.numerals import find_decimal_mark, parse_number

SPACES = " "  # as a separator: any run of white space
SEPARATORS = ("\t", ";", "|", ",", SPACES)

_MOST_TITLE_LINES = 500
_PADDING = ' \t;,|"\xa0'
_NO_CONTENT = _PADDING + "-=_"
_WORD = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?|\S+')
_DATUM = re.compile(r"[-+−–]?[.,]?\d[\d\s.,:/'’+TZEtze-]*")


def split(line: str, separator: str) -> list[str]:
    """A line's cells, trimmed. Between spaces, a unit in brackets stays with the word before it."""
    if separator == SPACES:
        return [word.strip('"') for word in _WORD.findall(line)]
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error as error:
        raise DataError(f"{line[:40]!r}: {error}") from None


def _is_comment(line: str) -> bool:
    """A spreadsheet's #N/A and #DIV/0! are cells."""
    return line.startswith("#") and not re.match(r"#(N/[AV]\b|[A-Z/0]+[!?])", line)


def _is_row(line: str) -> bool:
    content = line.lstrip(_NO_CONTENT)
    return bool(content) and not _is_comment(content)


class Table:
    """The rows under one header. Blank rows, rules and `#` comments are not rows."""

    def __init__(
        self,
        names: Sequence[str],
        lines: Sequence[str],
        first_line: int = 1,
        separator: str | None = None,
        *,
        units: Sequence[str] = (),
        title: Sequence[str] = (),
    ) -> None:
        """`first_line` is the number in the file of `lines[0]`. The first row shows an unknown separator."""
        self.names = list(names)
        self.units = [*units, *[""] * len(names)][: len(names)]  # from a row of their own, else ""
        self.title = list(title)  # the lines above the header
        self._lines, self._first_line = lines, first_line
        end = len(lines)
        while end and not (_is_row(lines[end - 1]) and re.search(r"\d", lines[end - 1])):
            end -= 1  # such as "End of data"
        self._body = lines[next((index for index in range(end) if _is_row(lines[index])), 0) : end]
        self.separator = separator or _separator_of(self._body[0] if self._body else "", len(names))

    @cached_property
    def _rows(self) -> Sequence[str]:
        return list(filter(_is_row, self._body))

    def __bool__(self) -> bool:
        return bool(self._body)

    def __len__(self) -> int:
        return len(self._rows)

    def line_number(self, row: int) -> int:
        index = -1
        for line in self._rows[: row + 1]:
            index = self._lines.index(line, index + 1)
        return self._first_line + index

    def error(self, row: int, cause: object) -> DataError:
        return DataError(f"line {self.line_number(row)}: {cause}")

    def texts(self, column: int) -> list[str]:
        """A column's cells; "" where a row stops before it."""
        return [cells[column] if column < len(cells) else "" for cells in self._cells]

    def first_text(self, column: int) -> str:
        """One cell of the first row, without the cost of splitting the others."""
        return "".join(split(self._body[0], self.separator)[column : column + 1])

    def numbers(self, columns: Sequence[int]) -> list[Floats]:
        """An array for each of these columns, with NaN for an empty or missing value."""
        clean = self._clean_numbers(self._body, columns)
        if clean is None and len(self._rows) < len(self._body):
            clean = self._clean_numbers(self._rows, columns)
        return [self._column(column) for column in columns] if clean is None else list(clean.T)

    def _clean_numbers(self, rows: Sequence[str], columns: Sequence[int]) -> Floats | None:
        body, width = "".join(rows), len(self.names)
        if not body or '"' in body or "#" in body or (self.separator != "," and "," in body):
            return None
        try:
            if self.separator == SPACES:
                whole = np.loadtxt(rows, comments=None, ndmin=2)
                return whole[:, list(columns)] if whole.shape == (len(rows), width) else None
            if body.count(self.separator) == len(rows) * (width - 1):
                whole = np.loadtxt(rows, delimiter=self.separator, comments=None, usecols=columns, ndmin=2)
                return whole if len(whole) == len(rows) else None
        except ValueError:
            pass
        return None

    @cached_property
    def _cells(self) -> list[list[str]]:
        width = len(self.names)
        rows = [split(line, self.separator) for line in self._rows]
        for row, cells in enumerate(rows):
            # Between spaces there is no telling which value is the absent one.
            if any(cells[width:]) or (self.separator == SPACES and len(cells) < width):
                advice = "; with decimal commas, separate by semicolons" if self.separator == "," else ""
                raise self.error(row, f"{len(cells)} values under {width} headings{advice}")
        return rows

    @cached_property
    def _mark(self) -> str | None:
        return find_decimal_mark(itertools.chain.from_iterable(self._cells))

    def _column(self, column: int) -> Floats:
        cells = self.texts(column)
        mark = find_decimal_mark(cells) or self._mark
        if mark is None and self.separator == ";" and not any("." in cell for cell in cells):
            mark = ","
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            if column >= (count := len(self._cells[row])):
                raise self.error(row, f"{count} values under {len(self.names)} headings")
            try:
                values[row] = parse_number(cell, mark)
            except DataError as error:
                raise self.error(row, f"{self.names[column][:40]} {error}") from None
        return values


def _separator_of(row: str, width: int) -> str:
    present = [each for each in SEPARATORS[:-1] if each in row]
    fitting = (each for each in present if len(split(row.strip().rstrip(each), each)) == width)
    return next(fitting, SPACES)


def _has_data(cells: Sequence[str]) -> bool:
    return any(_DATUM.fullmatch(cell) for cell in cells)


def _as_header(line: str, is_header: Callable[[list[str]], bool]) -> tuple[list[str], str] | None:
    line = line.lstrip("#%/ ")
    for separator in SEPARATORS:
        if separator in line:
            names = split(line, separator)
            if len(names) > 1 and is_header(names):
                return names, separator
    return None


def _join_quoted(lines: list[str]) -> list[str]:
    """A quoted cell may hold line breaks. Its row moves to its first line, so line numbers hold."""
    for start, line in enumerate(lines):
        if line.count('"') % 2 and re.search(r'(^|[\t;|,] *)"([^"]|"")*$', line):
            following = range(start + 1, min(start + 20, len(lines)))
            end = next((index for index in following if lines[index].count('"') % 2), None)
            if end and re.match(r'([^"]|"")*" *($|[\t;|,])', lines[end]):
                lines[start : end + 1] = [" ".join(lines[start : end + 1]), *[""] * (end - start)]
    return lines


def find_tables(text: str, is_header: Callable[[list[str]], bool], first_line: int = 1) -> Iterator[Table]:
    """The table under the first line that `is_header` accepts, and one for each repeat of that line.

    A title can read like a header, so a header counts only if data, or units and then data, follow it.
    """
    lines = _join_quoted(text.split("\n")) if '"' in text else text.split("\n")
    for index, line in enumerate(lines[:_MOST_TITLE_LINES]):
        if (header := _as_header(line, is_header)) is None:
            continue
        names, separator = header
        below = (i for i in range(index + 1, len(lines)) if lines[i].strip(_NO_CONTENT))
        units: list[str] = []
        for start in itertools.islice(below, 10):
            cells = split(lines[start].lstrip("#"), separator)
            if _as_header(lines[start], is_header) and not _has_data(cells):
                break
            if _has_data(cells) and not _is_comment(lines[start]):
                wide = re.split(r"\s{2,}", line.strip())  # headings of several words
                if separator == SPACES and len(wide) == len(cells) and is_header(wide):
                    names = wide
                yield from _repeats(lines, index, start, names, separator, units, first_line)
                return
            if not units and len(names) in (len(cells), len(cells) + 1):
                units = cells
            elif not _is_comment(lines[start]):
                break


def _repeats(
    lines: list[str],
    header: int,
    start: int,
    names: list[str],
    separator: str,
    units: list[str],
    first_line: int,
) -> Iterator[Table]:
    heading, title = lines[header:start], lines[:header]
    while True:
        try:
            end = lines.index(heading[0], start)
        except ValueError:
            end = len(lines)
        yield Table(names, lines[start:end], start + first_line, separator, units=units, title=title)
        if end == len(lines):
            return
        start, title = end + (len(heading) if lines[end : end + len(heading)] == heading else 1), []


def unpadded(line: str) -> str:
    """A line of text without the empty cells and the quotes that a spreadsheet adds."""
    line = line.rstrip(" \t;,").strip()
    return line[1:-1].replace('""', '"') if line[:1] == '"' and re.fullmatch(r'"([^"]|"")*"', line) else line


def labelled_header(title: list[str], expected: Collection[str]) -> dict[str, str]:
    """The values by label. A header with none of the expected labels would pass for one that says nothing."""
    pairs = [labelled(line) for line in title]
    if not any(label in expected for label, _ in pairs):
        raise DataError(f"no header line starts with {' or '.join(expected)}: each label must come first")
    return {label: value for label, value in pairs if value}


def labelled(line: str) -> tuple[str, str]:
    """A title line such as `Latitude:,-34.1` or `Ship | Oleander`: its label in lower case, and the rest."""
    match = re.fullmatch(r'[#%/\s"]*([^:=|;,\t"]*)"?[:=|;,\t](.*)', line)
    if not match:
        return "", ""
    return " ".join(match[1].lower().split()), match[2].lstrip(_PADDING + ":").rstrip(_PADDING)
