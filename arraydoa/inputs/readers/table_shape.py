"""Where the numbers are in a text table: its separator, headings and columns of samples."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

# In order of preference. "" stands for a single column.
_SEPARATORS = ("\t", ";", "|", ",", " ", "")
_CELLS_SAMPLED = 50
_IMAGINARY_UNIT = re.compile(r"\s*\*?\s*[ij](?![a-z])")
_SPACED_SIGN = re.compile(r"\s*([+-])\s*")
# A spreadsheet's #N/A or #DIV/0! is a bad cell, and no comment.
_COMMENT = re.compile(r"\s*(%|//|```|#(?!N/A|NV\b|#+[,;\t]|[A-Z/0]+[!?]))")
_COUNTER_HEADING = re.compile(r"(t|no|#|time|timestamp|index|sample|snapshot|frame)([\W_]\D*)?")

Line = tuple[int, str]


def parse_cell(cell: str) -> complex | None:
    """
    >>> parse_cell("1,5 - 2i"), parse_cell(" (1e-1+-2j)"), parse_cell("left")
    ((1.5-2j), (0.1-2j), None)
    """
    text = cell.replace("i", "j").replace(",", ".")
    # NumPy brackets complex numbers, but a bracketed real one may be an accountant's negative.
    if "(" in text and "j" not in text.lower():
        return None
    try:
        return complex(text)
    except ValueError:
        text = cell.strip("'\" ").lower().replace(",", ".").replace("\u2013", "-")
    try:
        return complex(_IMAGINARY_UNIT.sub("j", _SPACED_SIGN.sub(r"\1", text).replace("+-", "-")))
    except ValueError:
        return None


def split_cells(line: str, separator: str) -> list[str]:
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


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def is_number(cell: str) -> bool:
    """A bare "I" or "j" is more likely a heading."""
    return parse_cell(cell) is not None and cell.lower() not in ("i", "j")


def numeric_width(cells: list[str]) -> int:
    """Up to the last number, so without any remark at the end."""
    return next((i for i in range(len(cells), 0, -1) if parse_cell(cells[i - 1]) is not None), 0)


@dataclass(frozen=True)
class TableShape:
    """
    Attributes:
        width: The cells of a row, up to its last number.
        columns: Those that hold samples, and not names, remarks, row numbers or times.
        first_line: Where the samples start.
        heading_rows: The rows above them that span the table.
        is_complex: Whether the first rows are written as complex numbers, even as 1+0i.
    """

    separator: str
    width: int
    columns: list[int]
    first_line: int
    heading_rows: list[list[str]]
    is_complex: bool

    def headings(self) -> list[list[str]]:
        return [[row[column].lower() for column in self.columns] for row in self.heading_rows]


def find_shape(sample: list[Line]) -> TableShape | None:
    """From the first lines of a file. None if they hold no numbers."""
    lines = [line for line in sample if not is_comment(line[1])]

    def fit(separator: str) -> int:
        rows = (split_cells(text, separator) for _, text in lines if separator in text)
        return sum(_mostly_numbers(row[:_CELLS_SAMPLED]) for row in rows)

    separator = max(_SEPARATORS, key=fit)
    rows = [(number, split_cells(text, separator)) for number, text in lines]
    widths = Counter(numeric_width(row) for _, row in rows if _mostly_numbers(row))
    if not widths:
        return None
    width = max(widths, key=lambda width: (widths[width] * width, width))
    first = next(i for i, (_, row) in enumerate(rows) if _is_data(row, width))
    if first + 1 < len(rows) and _counts_up([cell for cell in rows[first][1] if cell]):
        first += 1
    first_line = rows[first][0]
    above = [split_cells(text.lstrip("#% "), separator) for n, text in sample if n < first_line]
    heading_rows = [row for row in above if len(row) >= width]
    body = [row[:width] for _, row in rows[first:] if len(row) >= width]
    is_complex = any(map(_any_complex, body))
    columns = _sample_columns(body, heading_rows, is_complex)
    return TableShape(separator, width, columns, first_line, heading_rows, is_complex)


def _mostly_numbers(cells: list[str]) -> bool:
    """Words beside complex numbers are labels or remarks, and do not count against them."""
    if _any_complex(cells):
        cells = [cell for cell in cells if not cell[:1].isalpha()]
    return 2 * sum(map(is_number, cells)) > sum(map(bool, cells))


def _is_data(cells: list[str], width: int) -> bool:
    """A faulty first row must count, so that it is reported and not passed over as a title."""
    if _mostly_numbers(cells):
        return numeric_width(cells) == width or _any_complex(cells)
    fractions = any(is_number(cell) and not cell.isdecimal() for cell in cells)
    return len(cells) >= width and fractions


def _any_complex(cells: list[str]) -> bool:
    return any(cell.rstrip(")'").endswith(tuple("ijIJ")) and is_number(cell) for cell in cells)


def _counts_up(cells: list[str]) -> bool:
    """As the headings that pandas gives to unnamed columns."""
    counts = ([str(n) for n in range(first, first + len(cells))] for first in (0, 1))
    return len(cells) > 1 and cells in counts


def _sample_columns(
    rows: list[list[str]], heading_rows: list[list[str]], table_is_complex: bool
) -> list[int]:
    kept: list[int] = []
    for index, column in enumerate(map(list, zip(*rows, strict=True))):
        values = [value.real for cell in column if (value := parse_cell(cell)) is not None]
        names = [row[index].lower() for row in heading_rows]
        # One bad cell of a short column is no label, so only words or blanks make one.
        if not values and not any(re.match(r"[-+(.]*\d+[.,]?\d*[-+)]", cell) for cell in column):
            continue
        if not _any_complex(column):
            if any(map(_COUNTER_HEADING.fullmatch, names)):
                continue
            with np.errstate(invalid="ignore", over="ignore"):
                steps = np.diff(values)
            rises = len(steps) > 0 and steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.01)
            # Without a heading, two rising values may be a reference sensor whose phase is zero.
            if rises and not kept and ("" in names or (table_is_complex and len(steps) > 1)):
                continue
        kept.append(index)
    return kept
