"""CSV and other text tables, as MATLAB, NumPy, pandas and spreadsheets write them.

The text is converted once, row by row, into a temporary binary file.
"""

import re
import tempfile
from collections.abc import Iterator
from functools import partial
from itertools import chain, islice
from pathlib import Path

import numpy as np

from arraydoa.errors import ArraydoaError, warn
from arraydoa.inputs.readers.iq_names import paired_headings
from arraydoa.inputs.readers.numpy_files import Layout, read_mapped
from arraydoa.inputs.readers.table_shape import (
    Line,
    TableShape,
    find_shape,
    is_comment,
    numeric_width,
    parse_cell,
    split_cells,
)
from arraydoa.inputs.readers.variables import Contents, Variable, from_parts_along
from arraydoa.limits import MAX_LINE_CHARACTERS
from arraydoa.text import encoding_of, plain

_SAMPLED_LINES = 100
_NUMBERED = re.compile(r"\D+(\d{1,6})\D*")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def read_table(path: Path, contents: Contents) -> None:
    lines = _lines(path)
    sample = list(islice(lines, _SAMPLED_LINES))
    shape = find_shape(sample)
    if shape is None or not shape.columns:
        raise ArraydoaError(f"{path} holds no table of numbers, such as 0.5-1.2i")
    store = contents.resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    rows, is_complex = 0, shape.is_complex
    for values in _rows(path, chain(sample, lines), shape):
        is_complex = is_complex or any(value.imag for value in values)
        store.write(np.array(values).tobytes())
        rows += 1
    store.flush()
    size = (rows, len(shape.columns))
    read = partial(read_mapped, store, 0, Layout(size, False, np.dtype(complex)))
    if is_complex:
        table = Variable("the table", size, np.dtype(complex), read)
    else:
        table = Variable("the table", size, np.dtype(float), lambda index: read(index).real)
    paired = None if is_complex else _with_parts_joined(path, table, shape, sample)
    if paired is None:
        _warn_of_heading_order(path, shape)
    contents.variables.append(paired or table)


def _with_parts_joined(
    path: Path, table: Variable, shape: TableShape, sample: list[Line]
) -> Variable | None:
    """The complex table, if the headings of its columns or rows name I and Q."""
    labels = [
        split_cells(line, shape.separator)[0]
        for number, line in sample
        if number >= shape.first_line and not is_comment(line)
    ]
    candidates = [(1, names) for names in shape.headings()]
    if len(labels) == table.shape[0] and 0 not in shape.columns:
        candidates.append((0, labels))
    for axis, names in candidates:
        pairs = paired_headings(names)
        if 4 * len(pairs) <= len(names):
            continue
        if unpaired := sorted(set(range(len(names))).difference(*pairs)):
            listed = ", ".join(names[place] for place in unpaired[:8])
            warn(f"leaving out {listed} of {path}: they are no pairs of I and Q")
        numbers = _numbers([names[real] for real, _ in pairs])
        if numbers != sorted(numbers) and len(set(numbers)) == len(numbers):
            pairs = [pair for _, pair in sorted(zip(numbers, pairs, strict=True))]
            warn(f"the channels of {path} are taken by the numbers in their headings")
        return from_parts_along(table, axis, *zip(*pairs, strict=True))
    return None


def _numbers(names: list[str]) -> list[int]:
    """The number in each name, if all have one."""
    numbers = [int(found[1]) for name in names if (found := _NUMBERED.fullmatch(name))]
    return numbers if len(numbers) == len(names) else []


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


def _warn_of_heading_order(path: Path, shape: TableShape) -> None:
    for names in shape.headings():
        if (numbers := _numbers(names)) != sorted(numbers):
            warn(
                f"the columns of {path} are headed {', '.join(names[:8])}, but channels count "
                "from the left; give --channels if the sensors lie in another order"
            )


def _rows(path: Path, lines: Iterator[Line], shape: TableShape) -> Iterator[list[complex]]:
    marks = _DecimalMarks(path)
    for number, line in lines:
        if number < shape.first_line or is_comment(line):
            continue
        cells = split_cells(line, shape.separator)
        if cells in shape.heading_rows and not any(map(parse_cell, cells[1:])):
            continue
        samples = [cells[column] for column in shape.columns if column < len(cells)]
        values = [value for cell in samples if (value := parse_cell(cell)) is not None]
        if len(values) == len(shape.columns) and not numeric_width(cells[shape.width :]):
            marks.see(number, samples)
            yield values
        elif not line.endswith("\n") and number > shape.first_line and _ends_early(cells, shape):
            warn(f"{path} was cut off in line {number}; using the rows above it")
        else:
            raise ArraydoaError(f"{path}, line {number}: {_fault(cells, shape)}")
    marks.finish()


def _ends_early(cells: list[str], shape: TableShape) -> bool:
    whole = [cells[column] for column in shape.columns if column < len(cells) - 1]
    return len(cells) <= shape.width and None not in map(parse_cell, whole)


def _fault(cells: list[str], shape: TableShape) -> str:
    for column in shape.columns:
        if column < len(cells) and parse_cell(cells[column]) is None:
            found = f"holds {cells[column][:40]!r}" if cells[column] else "is empty"
            fix = (
                "write a plain number such as -0.5 or 0.5-1.2i, or start the line with # to skip it"
            )
            return f"column {column + 1} {found}; {fix}"
    return f"it has {len(cells)} values where other rows have {shape.width}"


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
