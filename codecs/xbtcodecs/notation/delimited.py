"""Delimited tables as people save them: any separator, quotes, decimal commas.

What could be read in two ways is refused with its line. Clean rows go through numpy's parser, and the others
go cell by cell.
Given a `note`, a table reads an odd cell or a short row as missing and says so, if most rows are sound.
"""

import copy
import csv
import itertools
import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from xbtcodecs.arrays import Floats
from xbtcodecs.errors import DataError, Note
from xbtcodecs.notation.numerals import NotANumberError, find_decimal_mark, parse_number

SPACES = " "  # as a separator: any run of white space
SEPARATORS = ("\t", ";", "|", ",", SPACES)

PADDING = ' \t;,|"\xa0'
NO_CONTENT = PADDING + "-=_"
_WORD = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?|\S+')
_FOOTER = re.compile(r"\D*$|\W*(?:totals?|sum|mean|average)\b[\s\"]*[,;|\t]", re.I)  # or "End of data"
_MISSING_CODES = re.compile(r"\W*(?:missingvalueindicators>|_?(?:missing|fill).?value *[:=])([^<]*)", re.I)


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


def is_comment(line: str) -> bool:
    """A spreadsheet's #N/A and #DIV/0! are cells. ODV's comments start `//<`."""
    return line.startswith(("#", "//<")) and not re.match(r"#(N/[AV]\b|[A-Z/0]+[!?])", line)


def is_row(line: str) -> bool:
    content = line.lstrip(NO_CONTENT)
    return bool(content) and not is_comment(content)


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
        heading_line: str = "",
        note: Note | None = None,
    ) -> None:
        """`first_line` is the number in the file of `lines[0]`. The first row shows an unknown separator."""
        self.names = list(names)
        self.units = ["" if unit == "-" else unit for unit in [*units, *[""] * len(names)][: len(names)]]
        self.title = list(title)  # the lines above the header
        self.note = note
        self._lines, self._first_line, self._heading_line = lines, first_line, heading_line
        end = len(lines)
        while end and (not is_row(lines[end - 1]) or _FOOTER.match(lines[end - 1])):
            end -= 1
        start = 0
        while start < end and not is_row(lines[start]):
            start += 1
        self._body = lines[start:end]
        # The numbers that the title says stand for a missing value.
        self.missing_codes = _missing_codes(title) if title else []
        self.separator = separator or _separator_of(self._body[0] if self._body else "", len(names))

    @cached_property
    def _rows(self) -> Sequence[str]:
        return [line for line in self._body if line[:1].isdigit() or is_row(line)]

    def __bool__(self) -> bool:
        return bool(self._body)

    def __len__(self) -> int:
        return len(self._rows)

    def select(self, rows: Sequence[int]) -> "Table":
        """A table of these rows, in rising order."""
        chosen = copy.copy(self)
        chosen._body = chosen._rows = [self._rows[row] for row in rows]
        chosen._cells = [
            self._cells[row] if "_cells" in vars(self) else split(self._rows[row], self.separator)
            for row in rows
        ]
        return chosen

    def is_cut(self) -> bool:
        """Does the text stop inside its last row? That row's last number may then have lost digits."""
        if len(self._body) < 2 or self._lines[-1] is not self._body[-1]:
            return False
        before, last = (len(split(line, self.separator)) for line in self._body[-2:])
        return last < min(before, len(self.names))

    def changes(self, columns: Sequence[int]) -> list[int]:
        """The first row, and each whose cells in these columns are not all those of the row above."""
        rows, prefix, above = [], "\n", None
        for row, line in enumerate(self._rows):
            if line.startswith(prefix):
                continue
            cells = split(line, self.separator)
            if (key := [cells[column] if column < len(cells) else "" for column in columns]) != above:
                rows.append(row)
            above, prefix = key, "\n"
            if self.separator != SPACES and '"' not in line and len(cells) > max(columns) + 1:
                prefix = line.removesuffix(line.split(self.separator, max(columns) + 1)[-1])
        return rows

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

    def is_empty(self, column: int) -> bool:
        """Is this the last column, with nothing in any row?"""
        is_last = column == len(self.names) - 1 and self.separator != SPACES and not self.first_text(column)
        return is_last and ("\n".join(self._body) + "\n").count(self.separator + "\n") == len(self._body)

    def first_text(self, column: int) -> str:
        """One cell of the first row, without the cost of splitting the others."""
        return "".join(split(self._body[0], self.separator)[column : column + 1])

    def numbers(self, columns: Sequence[int]) -> list[Floats]:
        """An array for each of these columns, with NaN for an empty or missing value."""
        return self.clean_numbers(columns) or [self._column(column) for column in columns]

    def clean_numbers(self, columns: Sequence[int]) -> list[Floats] | None:
        """None unless every cell of these columns is a plain number."""
        clean = self._clean_numbers(self._body, columns)
        if clean is not None:
            self._rows = self._body
        elif len(self._rows) < len(self._body):
            clean = self._clean_numbers(self._rows, columns)
        return clean

    def _clean_numbers(self, rows: Sequence[str], columns: Sequence[int]) -> list[Floats] | None:
        if not rows:
            return None
        width, delimiter = len(self.names), None if self.separator == SPACES else self.separator
        try:
            if delimiter is None or len(set(columns)) == width:
                # Given every column, numpy itself refuses a row of another width, and any stray mark.
                whole = np.loadtxt(rows, delimiter=delimiter, comments=None, ndmin=2).T.copy()
                return [whole[each] for each in columns] if whole.shape == (width, len(rows)) else None
            body = "".join(rows)
            is_plain = '"' not in body and "#" not in body and (delimiter == "," or "," not in body)
            if is_plain and body.count(delimiter) == len(rows) * (width - 1):
                whole = np.loadtxt(rows, delimiter=delimiter, comments=None, usecols=columns, ndmin=2)
                return [whole[:, each] for each in range(len(columns))] if len(whole) == len(rows) else None
        except ValueError:
            pass
        return None

    @cached_property
    def _cells(self) -> list[list[str]]:
        width = len(self.names)
        rows = [split(line, self.separator) for line in self._rows]
        unclear, short = [], []
        for row, cells in enumerate(rows):
            if any(cells[width:]):
                unclear.append(row)
            elif len(cells) < width and self.separator != SPACES:
                short.append(row)
            elif len(cells) < width:
                placed = self._by_position(self._rows[row]) if self.note else None
                (short if placed else unclear).append(row)
                rows[row] = placed or cells
        if self.note and short[-1:] == [len(rows) - 1] and self.is_cut():
            unclear.append(short.pop())
        if unclear:
            cause = f"{len(rows[unclear[0]])} values under {width} headings"
            if self.note is None or not are_few(len(unclear), len(rows)):
                advice = "; with decimal commas, separate by semicolons" if self.separator == "," else ""
                raise self.error(unclear[0], cause + advice)
            self.tell(unclear, f"{cause}: the row is left out")
            for row in unclear:
                rows[row] = [""] * width
        if self.note and short:
            self.tell(short, "the row is short, and what it lacks is read as missing")
            for row in short:
                rows[row] += [""] * (width - len(rows[row]))
        return rows

    def _by_position(self, line: str) -> list[str] | None:
        """Between spaces, only standing under a heading tells which values of a short row are there."""
        spans = [word.span() for word in _WORD.finditer(self._heading_line)]
        if len(spans) != len(self.names) or "  " not in self._heading_line + line or "\t" in line:
            return None
        cells = [""] * len(spans)
        for word in _WORD.finditer(line):
            under = [i for i, (start, end) in enumerate(spans) if start < word.end() and word.start() < end]
            if len(under) != 1 or cells[under[0]]:
                return None
            cells[under[0]] = word[0].strip('"')
        return cells

    def tell(self, rows: Sequence[int], cause: str) -> None:
        """One note for all these rows."""
        if self.note:
            more = f", as in {len(rows) - 1} more" if len(rows) > 1 else ""
            self.note(f"{self.error(rows[0], cause)}{more}")

    @cached_property
    def decimal_mark(self) -> str | None:
        return find_decimal_mark(itertools.chain.from_iterable(self._cells))

    def _column(self, column: int) -> Floats:
        cells = self.texts(column)
        mark = find_decimal_mark(cells) or self.decimal_mark
        if mark is None and self.separator == ";" and not any("." in cell for cell in cells):
            mark = ","
        values = np.full(len(cells), np.nan)
        odd: dict[int, str] = {}
        for row, cell in enumerate(cells):
            if column >= (count := len(self._cells[row])):
                raise self.error(row, f"{count} values under {len(self.names)} headings")
            try:
                values[row] = parse_number(cell, mark)
            except NotANumberError as error:
                odd[row] = f"{self.names[column][:40]} {error}"
            except DataError as error:
                raise self.error(row, f"{self.names[column][:40]} {error}") from None
        if odd:
            row, cause = next(iter(odd.items()))
            if self.note is None or len(odd) > np.isfinite(values).sum():
                raise NotANumberError(*self.error(row, cause).args)
            self.tell(list(odd), f"{cause}, so it is read as missing")
        return values


def are_few(odd: int, rows: int) -> bool:
    """Are these rows damage in a sound table, and not a sign that it has been misunderstood?"""
    return odd <= max(1, rows // 10) and odd * 2 < rows


def _missing_codes(title: Sequence[str]) -> list[float]:
    stated = (match[1] for line in title if (match := _MISSING_CODES.match(line)))
    words = " ".join(stated).replace(",", ".").split()
    return [float(word) for word in words if re.fullmatch(r"(?ai)[-+]?\d+\.?\d*(e[-+]?\d+)?", word)]


def _separator_of(row: str, width: int) -> str:
    for each in SEPARATORS[:-1]:
        if each in row and len(split(row.strip().rstrip(each), each)) == width:
            return each
    return SPACES
