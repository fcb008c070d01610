"""Delimited tables as people save them: any separator, quotes, title rows, a row of units, decimal commas.

The caller decodes the bytes with `text.decode` and says what its header looks like. What could be read in
two ways is refused with its line. Clean rows go through numpy's parser; the others go cell by cell.
Given a `note`, a table reads an odd cell or a short row as missing and says so, if most rows are sound.
"""

import copy
import csv
import itertools
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xbtcodecs.arrays import Floats
from xbtcodecs.errors import DataError, Note
from xbtcodecs.notation.numerals import NotANumberError, find_decimal_mark, parse_number
from xbtcodecs.notation.units import find_conversion

SPACES = " "  # as a separator: any run of white space
SEPARATORS = ("\t", ";", "|", ",", SPACES)

_MOST_TITLE_LINES = 500
_PADDING = ' \t;,|"\xa0'
_NO_CONTENT = _PADDING + "-=_"
_WORD = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?|\S+')
_DATUM = re.compile(r"[-+−–]?[.,]?\d[\d\s.,:/'’+TZEtze-]*")
_FOOTER = re.compile(r"\D*$|\W*(?:totals?|sum|mean|average)\b[\s\"]*[,;|\t]", re.I)  # or "End of data"
# What stands under a time in a row of units: NDBC's, Campbell's and ERDDAP's.
_TIME_UNITS = frozenset(("yr", "mo", "dy", "hr", "mn", "hrmn", "hhmm", "ts", "rn", "utc"))
_RATIOS = ("1", "1e-3", "0.001")  # units that look like data
# The line end before words that neither start as a number does nor have one in a cell of its own.
_BEFORE_WORDS = re.compile(r'\n(?![-\d\n])(?![ "]*-?\d)(?!.*[\t;|,] *-?[\d.]+ *(?:[\t;|,\n]|$))')
_FIRST_WORD = re.compile(r"\W*([^\W\d]*)")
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


def _is_comment(line: str) -> bool:
    """A spreadsheet's #N/A and #DIV/0! are cells. ODV's comments start `//<`."""
    return line.startswith(("#", "//<")) and not re.match(r"#(N/[AV]\b|[A-Z/0]+[!?])", line)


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
        heading_line: str = "",
        note: Note | None = None,
    ) -> None:
        """`first_line` is the number in the file of `lines[0]`. The first row shows an unknown separator."""
        self.names = list(names)
        self.units = [
            "" if unit == "-" else unit for unit in [*units, *[""] * len(names)][: len(names)]
        ]  # or ""
        self.title = list(title)  # the lines above the header
        self.note = note
        self._lines, self._first_line, self._heading_line = lines, first_line, heading_line
        end = len(lines)
        while end and (not _is_row(lines[end - 1]) or _FOOTER.match(lines[end - 1])):
            end -= 1
        self._body = lines[next((index for index in range(end) if _is_row(lines[index])), 0) : end]
        self.separator = separator or _separator_of(self._body[0] if self._body else "", len(names))

    @cached_property
    def _rows(self) -> Sequence[str]:
        return [line for line in self._body if line[:1].isdigit() or _is_row(line)]

    @cached_property
    def missing_codes(self) -> list[float]:
        """The numbers that the title says stand for a missing value."""
        stated = (match[1] for line in self.title if (match := _MISSING_CODES.match(line)))
        words = " ".join(stated).replace(",", ".").split()
        return [float(word) for word in words if re.fullmatch(r"(?ai)[-+]?\d+\.?\d*(e[-+]?\d+)?", word)]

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
        return None if clean is None else list(clean.T)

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


def _separator_of(row: str, width: int) -> str:
    present = [each for each in SEPARATORS[:-1] if each in row]
    fitting = (each for each in present if len(split(row.strip().rstrip(each), each)) == width)
    return next(fitting, SPACES)


def _has_data(cells: Sequence[str]) -> bool:
    return any(_DATUM.fullmatch(cell) for cell in cells)


def _are_units(cells: Sequence[str]) -> bool:
    filled = [cell.lower() for cell in cells if cell not in ("", "-", *_RATIOS)]
    if not filled or _has_data(filled):
        return False
    known = sum(cell in _TIME_UNITS or find_conversion(cell) is not None for cell in filled)
    return filled[0] in ("ts", "yr", "utc") or known * 2 >= len(filled)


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


class _Header(NamedTuple):
    line: int
    names: list[str]
    separator: str
    start: int  # the line of the first row
    units: list[str]


def find_tables(
    text: str, is_header: Callable[[list[str]], bool], first_line: int = 1, note: Note | None = None
) -> Iterator[Table]:
    """The table under the first line that `is_header` accepts, and those of any files joined to its end."""
    lines = _join_quoted(text.split("\n")) if '"' in text else text.split("\n")
    tried = itertools.islice(_outside_comments(lines), _MOST_TITLE_LINES)
    if (first := next(filter(None, (_header_at(lines, line, is_header) for line in tried)), None)) is None:
        return

    def table(header: _Header, title: list[str], end: int) -> Table:
        return Table(
            header.names,
            lines[header.start : end],
            header.start + first_line,
            header.separator,
            units=header.units,
            title=title,
            heading_line=lines[header.line],
            note=note,
        )

    header, title = first, lines[: first.line]
    labels = set(map(_first_word, title)) - {"", _first_word(lines[first.start])}
    for line in sorted({*_lines_of_words(text), *_repeats(lines, first)}):
        if line >= header.start and (following := _next_header(lines, line, header, is_header)):
            end = _title_start(lines, header, line, labels)
            yield table(header, title, end)
            header, title = following, lines[end:line]
    yield table(header, title, len(lines))


def _header_at(lines: list[str], line: int, is_header: Callable[[list[str]], bool]) -> _Header | None:
    """A title can read like a header, so a header counts only if data, or units and then data, follow it."""
    if (found := _as_header(lines[line], is_header)) is None:
        return None
    names, separator = found
    if (body := _find_body(lines, line, names, separator, is_header)) is None:
        return None
    start, units = body
    if separator == SPACES:
        wide = re.split(r"\s{2,}", lines[line].strip())  # headings of several words
        if len(wide) == len(split(lines[start], SPACES)) and is_header(wide):
            names = wide
    return _Header(line, names, separator, start, units)


def _lines_of_words(text: str) -> Iterator[int]:
    """Those that could be another header, found without a look at each row."""
    line, counted = 0, 0
    for match in _BEFORE_WORDS.finditer(text, 0, len(text) - 1):
        line += text.count("\n", counted, match.end())
        counted = match.end()
        yield line


def _repeats(lines: list[str], header: _Header) -> list[int]:
    """Those of a header that `_lines_of_words` passes over, since a heading is like a number."""
    heading = lines[header.line]
    if _BEFORE_WORDS.match(f"\n{heading}\n"):
        return []
    return [line for line in range(header.start, len(lines)) if lines[line] == heading]


def _next_header(
    lines: list[str], line: int, above: _Header, is_header: Callable[[list[str]], bool]
) -> _Header | None:
    """A remark among the rows can read like a header too, so a new one must fit the row below it."""
    if lines[line] == lines[above.line]:
        heading = lines[above.line : above.start]
        if lines[line : line + len(heading)] == heading:
            return above._replace(line=line, start=line + len(heading))
        found = _header_at(lines, line, is_header) or above._replace(line=line, start=line + 1)
        return found._replace(units=found.units or above.units)
    if _has_data(split(lines[line], above.separator)) or not (new := _header_at(lines, line, is_header)):
        return None
    is_remark = (new.separator == SPACES and above.separator != SPACES) or (
        _is_comment(lines[line]) and not _is_comment(lines[above.line])
    )
    is_alike = not is_remark or len(set(new.names) & set(above.names)) > 1
    return new if is_alike and len(split(lines[new.start], new.separator)) == len(new.names) else None


def _title_start(lines: list[str], before: _Header, header: int, labels: set[str]) -> int:
    """A joined file's title is a `/* */` block, or lines that start with the first title's `labels`."""
    above = range(header - 1, before.start - 1, -1)
    if above and lines[header - 1].strip(_PADDING) == "*/":
        return next((line for line in above if lines[line].startswith("/*")), header)
    start = header
    for line in above:
        if _first_word(lines[line]) in labels:
            start = line
        elif _is_row(lines[line]) and _has_data(split(lines[line], before.separator)):
            break
    return start


def _first_word(line: str) -> str:
    return match[1] if (match := _FIRST_WORD.match(line)) else ""


def _outside_comments(lines: list[str]) -> Iterator[int]:
    """The lines that may be a header. PANGAEA's `/* */` and ODV's `//<` can run to thousands of lines."""
    in_block = False
    for index, line in enumerate(lines):
        bare = line.strip(_PADDING)
        if in_block or bare.startswith("/*"):
            in_block = not bare.endswith("*/")
        elif bare and not bare.startswith("//<") and bare != "//":
            yield index


def _find_body(
    lines: list[str], header: int, names: list[str], separator: str, is_header: Callable[[list[str]], bool]
) -> tuple[int, list[str]] | None:
    """Where the rows under a header start, and its row of units."""
    below = (i for i in range(header + 1, len(lines)) if lines[i].strip(_NO_CONTENT))
    units: list[str] = []
    for start in itertools.islice(below, 10):
        line = lines[start]
        cells = split(line.lstrip("#"), separator)
        fits = len(names) in (len(cells), len(cells) + 1)
        if not units and fits and _are_units(cells):
            units = cells
        elif _has_data(cells) and not _is_comment(line):
            # Words of a heading must not pass for columns where both lines are plainly cut by commas.
            is_delimited = any(0 < lines[header].count(each) == line.count(each) for each in ";|,")
            return None if separator == SPACES and is_delimited else (start, units)
        elif units[:1] == ["TS"] and fits:
            continue  # a Campbell logger goes on to say how each column was averaged
        elif _as_header(line, is_header) and not _has_data(cells):
            return None
        elif not units and fits:
            units = cells
        elif not _is_comment(line):
            return None
    return None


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
