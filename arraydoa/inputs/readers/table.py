"""CSV and other text tables, as MATLAB, NumPy, pandas and spreadsheets write them.

The text is converted once, row by row, into a temporary binary file.
"""

import csv
import re
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from pathlib import Path

import numpy as np

from arraydoa.errors import ArraydoaError, warn
from arraydoa.inputs.readers.matrix import Contents, Variable
from arraydoa.inputs.readers.numpy_files import Layout, read_mapped
from arraydoa.inputs.text import encoding_of, plain
from arraydoa.limits import MAX_LINE_CHARACTERS

# In order of preference. "" stands for a single column.
_SEPARATORS = ("\t", ";", "|", ",", " ", "")
_SAMPLED_LINES = 100
_IMAGINARY_UNIT = re.compile(r"\s*\*?\s*[ij](?![a-z])")
_SPACED_SIGN = re.compile(r"\s*([+-])\s*")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_COUNTER_HEADING = re.compile(r"(|t|n|no|#|time\w*|index|sample|snapshot|frame)(\W.*)?")
_REAL_HEADING = re.compile(r"(?<![a-z])(i|re|real)(?![a-z])")
_IMAGINARY_HEADING = re.compile(r"(?<![a-z])(q|im|imag|imaginary)(?![a-z])")

Line = tuple[int, str]


def parse_cell(cell: str) -> complex | None:
    """
    >>> parse_cell("1,5 - 2i"), parse_cell(" (1e-1+-2j)"), parse_cell("left")
    ((1.5-2j), (0.1-2j), None)
    """
    try:
        return complex(cell.replace("i", "j").replace(",", "."))
    except ValueError:
        text = cell.strip("'\" ").lower().replace(",", ".").replace("\u2013", "-")
    try:
        return complex(_IMAGINARY_UNIT.sub("j", _SPACED_SIGN.sub(r"\1", text).replace("+-", "-")))
    except ValueError:
        return None


@dataclass(frozen=True)
class _Shape:
    """
    Attributes:
        width: The cells of a row, with the `labels` cells of names or numbering that start it.
        first_line: Where the samples start.
    """

    separator: str
    width: int
    labels: int
    first_line: int
    headings: list[str]


def read_table(path: Path, contents: Contents) -> None:
    lines = _lines(path)
    sample = list(islice(lines, _SAMPLED_LINES))
    shape = _find_shape(path, sample)
    store = contents.resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    pairs = _has_iq_headings(shape.headings[shape.labels :])
    rows, is_complex = 0, pairs
    for values in _rows(path, chain(sample, lines), shape):
        is_complex = is_complex or any(value.imag for value in values)
        store.write(np.array([v.real for v in values] if pairs else values).tobytes())
        rows += 1
    store.flush()
    columns = (shape.width - shape.labels) // (2 if pairs else 1)
    read = partial(read_mapped, store, 0, Layout((rows, columns), False, np.dtype(complex)))
    contents.variables.append(
        Variable("the table", (rows, columns), np.dtype(complex), read)
        if is_complex
        else Variable("the table", (rows, columns), np.dtype(float), lambda i: read(i).real)
    )


def _lines(path: Path) -> Iterator[Line]:
    """Those with something in them, numbered from 1."""
    with path.open("rb") as file:
        encoding = encoding_of(file.read(4096))
    with path.open(encoding=encoding, errors="replace") as file:
        for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_CHARACTERS), ""), 1):
            if len(line) == MAX_LINE_CHARACTERS:
                raise ArraydoaError(
                    f"{path}, line {number}: it passes the limit of {len(line)} characters"
                )
            if (line := plain(line)).strip('\t\n ;,|"'):
                yield number, line


def _cells(line: str, separator: str) -> list[str]:
    line = line.rstrip("\n")
    if separator == " ":
        line = re.sub(r"\s+([+-])\s+", r"\1", line.replace("\t", " ").strip())
    if separator and '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator) if separator else [line]
    cells = [cell.strip() for cell in cells if cell or separator != " "]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%", "//")) and not line.startswith(("#N/A", "#NUM"))


def _numbers_in(cells: list[str]) -> int:
    """A bare "I" or "j" is more likely a heading than a number."""
    return sum(parse_cell(cell) is not None and not cell.isalpha() for cell in cells)


def _find_shape(path: Path, sample: list[Line]) -> _Shape:
    lines = [line for line in sample if not _is_comment(line[1])]

    def fit(separator: str) -> int:
        """How many lines are numbers, after a label at most."""
        rows = [_cells(text, separator) for _, text in lines if separator in text]
        rows = [[cell for cell in row[:50] if cell] for row in rows]
        return sum(2 * _numbers_in(row) > len(row) for row in rows)

    separator = max(_SEPARATORS, key=fit)
    rows = [(number, _cells(text, separator)) for number, text in lines]
    numeric = [(n, row) for n, row in rows if 2 * _numbers_in(row) > sum(map(bool, row))]
    if not numeric:
        raise ArraydoaError(f"{path} holds no table of numbers, such as 0.5-1.2i")
    widths = Counter(len(row) for _, row in numeric)
    width = max(widths, key=lambda width: (widths[width] * width, width))
    # A title may hold a number or two, but no complex ones.
    first = next(i for i, (_, row) in enumerate(numeric) if len(row) == width or _any_complex(row))
    body = numeric[first:]
    if len(body) > 1 and _counts_up([cell for cell in body[0][1] if cell]):
        body = body[1:]
    above = [_cells(text.lstrip("#% "), separator) for n, text in sample if n < body[0][0]]
    headings = next((row for row in reversed(above) if len(row) == width), [])
    labels = _label_columns([row for _, row in body if len(row) == width], headings)
    return _Shape(separator, width, labels, body[0][0], headings)


def _any_complex(cells: list[str]) -> bool:
    return any(
        cell.rstrip(")'").endswith(("i", "j", "I", "J")) for cell in cells if parse_cell(cell)
    )


def _counts_up(cells: list[str]) -> bool:
    counts = ([str(n) for n in range(first, first + len(cells))] for first in (0, 1))
    return cells in counts


def _label_columns(rows: list[list[str]], headings: list[str]) -> int:
    """How many columns at the left are empty, or hold names, row numbers or times."""
    columns = [list(column) for column in zip(*rows, strict=True)]
    table_is_complex = any(map(_any_complex, rows))
    for index, column in enumerate(columns[:-1]):
        values = [value for cell in column if (value := parse_cell(cell)) is not None]
        if not values:
            continue
        rises = not _any_complex(column) and all(np.diff(np.real(values)) > 0)
        headed = bool(headings) and _COUNTER_HEADING.fullmatch(headings[index].lower())
        # Without a heading, a few rising values may be a reference sensor whose phase is zero.
        evenly = len(values) > 2 and np.allclose(np.diff(values), values[1] - values[0], rtol=0.01)
        if not (rises and (headed or (table_is_complex and evenly))):
            return index
    return max(len(columns) - 1, 0)


def _has_iq_headings(headings: list[str]) -> bool:
    names = [heading.lower() for heading in headings]
    return (
        len(names) > 0
        and len(names) % 2 == 0
        and all(map(_REAL_HEADING.search, names[0::2]))
        and all(map(_IMAGINARY_HEADING.search, names[1::2]))
    )


def _rows(path: Path, lines: Iterator[Line], shape: _Shape) -> Iterator[list[complex]]:
    marks = _DecimalMarks(path)
    for number, line in lines:
        if number < shape.first_line or _is_comment(line):
            continue
        cells = _cells(line, shape.separator)
        if cells == shape.headings:
            continue
        samples = cells[shape.labels :]
        values = [value for cell in samples if (value := parse_cell(cell)) is not None]
        if len(values) == shape.width - shape.labels and len(cells) == shape.width:
            marks.see(number, samples)
            yield values
        elif len(cells) <= shape.width and not line.endswith("\n") and number > shape.first_line:
            warn(f"{path} was cut off in line {number}; using the rows above it")
        else:
            raise ArraydoaError(f"{path}, line {number}: {_fault(cells, shape)}")
    marks.finish()


def _fault(cells: list[str], shape: _Shape) -> str:
    if len(cells) != shape.width and 2 * _numbers_in(cells) > len(cells):
        return f"it has {len(cells)} values where other rows have {shape.width}"
    for column, cell in enumerate(cells[shape.labels :], shape.labels + 1):
        if parse_cell(cell) is None:
            found = f"holds {cell[:40]!r}" if cell else "is empty"
            fix = "write a number such as 0.5-1.2i, or start the line with # to skip it"
            if shape.separator == ",":
                fix += "; decimal commas need ; between the values"
            return f"column {column} {found}; {fix}"
    return "it holds no samples; start the line with # to skip it"


class _DecimalMarks:
    """Refuses a table in which a comma or a point might be grouping thousands."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._marks: set[str] = set()
        self._doubtful: tuple[int, str] | None = None
        self._surely_decimal = False

    def see(self, number: int, cells: list[str]) -> None:
        text = "".join(cells)
        self._marks.update(mark for mark in ",." if mark in text)
        if len(self._marks) > 1:
            raise ArraydoaError(
                f"{self._path}, line {number}: the numbers have both commas and points; "
                "save them with one decimal mark and no thousands separators"
            )
        if "," in text and not self._surely_decimal:
            with_comma = [cell for cell in cells if "," in cell]
            self._surely_decimal = not all(map(_THOUSANDS.fullmatch, with_comma))
            self._doubtful = self._doubtful or (number, with_comma[0])

    def finish(self) -> None:
        if self._doubtful and not self._surely_decimal:
            number, cell = self._doubtful
            raise ArraydoaError(
                f"{self._path}, line {number}: {cell} can be read in two ways; "
                "save the numbers with decimal points and no thousands separators"
            )
