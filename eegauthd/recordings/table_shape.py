"""How a text table is written: its delimiter, its decimal mark, its header and where its numbers begin."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from eegauthd.errors import Refusal
from eegauthd.headsets.electrodes import derivation
from eegauthd.headsets.labels import unnamed_inputs
from eegauthd.headsets.units import is_count, microvolts_in
from eegauthd.recordings.table_cells import NUMBER, cells, clock_seconds, is_blank, is_clock, number

HEAD_LINES = 300  # A table's shape is judged from this many lines.
TIME_NAME = re.compile(
    r"(lsl|unix|elapsed|date|original|local|system)?[ _/]?(time ?_?(stamp)?s?|t|sec(ond)?s?|(?P<millis>millis\w*))"
    r"([ _:]*[(\[]?(?P<unit>s|sec|seconds|ms|msec|us|\xb5s|ns)[)\]]?|:[\d.]+ ?hz| \(formatted\))?",
    re.I,
)
INDEX_NAME = re.compile(r"(sample[ _]?)?(index|number|counter)|samples?|unnamed.*", re.I)
_DELIMITERS = ("\t", ";", "|", ",", " ")  # in the order in which they are tried
# A column's trend is judged from at least this many steps. The shares of its steps that must fit each trend leave
# room for a counter that starts again, a lost row, or timestamps that jitter.
_FEWEST_STEPS = 8
_RISING_SHARE, _COUNTING_SHARE, _NOT_FALLING_SHARE = 0.95, 0.9, 0.85
# Split decimals double the cells of a row. A little under 2 allows for a few columns of whole numbers.
_SPLIT_CELLS_A_NAME = 1.75
_EMOTIV_LABELS = re.compile(r"\blabels: ?([\w ]+)", re.I)  # Its older programs list the columns in one cell.


@dataclass(frozen=True)
class Shape:
    """The way in which a table is written, with its first rows of numbers, by which its columns are judged."""

    delimiter: str
    decimal: str
    preamble: str  # all the text above the numbers
    header_row: list[str]  # as it was written, and empty if there is none
    units_row: list[str]
    first_line: int  # of the numbers, counted from 0
    sample: list[list[str]]  # the first rows of numbers

    @property
    def width(self) -> int:
        """The number of cells that most rows have."""
        return Counter(map(len, self.sample)).most_common(1)[0][0]

    @property
    def filled_width(self) -> int:
        """The number of columns up to the last one that holds anything."""
        return max(k + 1 for row in self.sample for k, cell in enumerate(row) if cell)

    def is_clock(self, column: int) -> bool:
        """Return whether most cells of a column are dates or times of day."""
        return 2 * sum(is_clock(row[column]) for row in self.sample if column < len(row)) > len(self.sample)

    def values(self, column: int) -> np.ndarray:
        """Return the numbers in a column of the first rows, with shape `(n_values,)`.

        Times of day are given in seconds. Cells that are neither are left out.
        """
        found, as_clock = [], self.is_clock(column)
        for row in self.sample:
            try:
                found.append(clock_seconds(row[column]) if as_clock else number(row[column], self.decimal))
            except (ValueError, IndexError):
                continue
        return np.array(found)[np.isfinite(found)]

    def rises(self, column: int) -> bool:
        """Return whether a column nearly always rises, as a time, a row number or a counter does. EEG never does."""
        steps = np.diff(self.values(column))
        return len(steps) >= _FEWEST_STEPS and (steps > 0).mean() > _RISING_SHARE

    def counts(self, column: int) -> bool:
        """Return whether a column nearly always steps by 1, like a row number, or by 2, like a Daisy's counter."""
        steps = np.diff(self.values(column))
        return len(steps) >= _FEWEST_STEPS and max((steps == 1).mean(), (steps == 2).mean()) > _COUNTING_SHARE

    def marks(self, column: int) -> bool:
        """Return whether a column could be a marker: whole numbers that seldom change, or text."""
        values = self.values(column)
        are_whole = (values == values.round()).all()
        return bool(are_whole and np.count_nonzero(np.diff(values)) <= len(values) / 4)


def _is_numbers(row: list[str]) -> bool:
    """Return whether a row is a sample: at least three numbers, which are most of its filled cells."""
    numeric = sum(bool(NUMBER.fullmatch(cell)) for cell in row)
    # pandas names columns 0, 1, 2 and so on, with or without an empty cell above its index. That row is a header.
    names = row[1:] if row and not row[0] else row
    counting = any(names == [str(k + base) for k in range(len(names))] for base in (0, 1))
    heading = counting or is_blank(row) or TIME_NAME.fullmatch(row[0])
    return not heading and numeric >= 3 and numeric > sum(map(bool, row)) / 2


def _decimal_mark(sample: list[list[str]], origin: str) -> str:
    """Return `.` or `,`, whichever marks decimals in these rows. Refuse a comma that may mark thousands."""
    numbers = [cell for row in sample for cell in row if NUMBER.fullmatch(cell)]
    for cell in numbers:
        marks = re.findall(r"[.,]", cell)
        if len(set(marks)) == 2:
            return marks[-1]
    for mark in ".,":
        # A lone mark is the decimal one unless the number could be a group of thousands, such as 1,234.
        thousands = rf"\D?[1-9]\d{{0,2}}\{mark}\d{{3}}"
        if any(cell.count(mark) == 1 and not re.fullmatch(thousands, cell) for cell in numbers):
            return mark
    if any("," in cell for cell in numbers):
        example = next(cell for cell in numbers if "," in cell)
        raise Refusal(f"{origin}: the comma in {example} may mark decimals or thousands", "save it with decimal points")
    return "."


def _check_commas(shape: Shape, origin: str) -> None:
    """Refuse a table in which the comma marks both decimals and cells.

    Each number then falls into two cells, and the second often has a leading zero, such as `05`.
    """
    numbers = [(k, cell) for row in shape.sample for k, cell in enumerate(row) if NUMBER.fullmatch(cell)]
    if shape.delimiter != "," or any("." in cell or "," in cell for _, cell in numbers):
        return
    fractions = {k for k, cell in numbers if re.fullmatch(r"0\d+", cell)}
    named = sum(map(bool, shape.header_row))
    has_unnamed_fractions = len(fractions) >= 3 and named < shape.filled_width - 1
    is_twice_as_wide = 0 < _SPLIT_CELLS_A_NAME * named <= shape.filled_width + 1
    if has_unnamed_fractions or is_twice_as_wide:
        raise Refusal(
            f"{origin} uses the comma both between cells and as the decimal mark, so its numbers fall apart",
            "save it with decimal points (on Linux, run the recorder with LC_ALL=C), or with semicolons between cells",
        )


def _is_units(row: list[str]) -> bool:
    """Return whether most filled cells of a row are units, such as `uV` or `counts`."""
    units = [cell.strip("[]()") for cell in row if cell]
    known = [unit for unit in units if not NUMBER.fullmatch(unit) and (microvolts_in(unit) or is_count(unit))]
    return 2 * len(known) > len(units)


def _likeness_to_header(row: list[str]) -> tuple[int, int]:
    """Return how many electrodes a row names, and how many numbered inputs."""
    return sum(bool(derivation(cell)) for cell in row), sum(bool(row[k]) for k in unnamed_inputs(row))


def find_shape(lines: list[str], origin: str) -> Shape:
    """Work out how a table is written from its first lines, or refuse text that holds no table of numbers."""
    for delimiter in _DELIMITERS:
        rows = list(cells(lines, delimiter))
        numeric = [k for k, row in enumerate(rows) if _is_numbers(row)]
        body = rows[numeric[0] :] if numeric else []
        # A row with many empty cells is an event between samples, and is no evidence for or against this delimiter.
        telling = [row for row in body if not is_blank(row) and row.count("") < 4]
        if len(numeric) > len(telling) / 2:
            break
    else:
        raise Refusal(
            f"{origin} is not a recording: it has no known header and no table of numbers",
            "use EDF, BDF, XDF, BrainVision, FIF, EEGLAB or a table with a column for each electrode",
        )
    sample, preamble = [rows[k] for k in numeric], "".join(lines[: numeric[0]])
    above = [[row[0].lstrip("%# "), *row[1:]] for row in rows[: numeric[0]] if any(row)]
    if delimiter == " ":
        above = [[cell for cell in row if cell] for row in above]  # without a comment's mark
    # Titles and a row of units may stand around the header. Of rows that are equally like one, it is the last.
    fewest_cells = max(3, sum(map(bool, sample[0])) / 2 - 1)
    wide = [row for row in reversed(above) if sum(map(bool, row)) >= fewest_cells]
    units = next(([cell.strip("[]()") for cell in row] for row in wide if _is_units(row)), [])
    named = [row for row in wide if not _is_units(row)]
    header = max(named, key=_likeness_to_header, default=[])
    if listed := _EMOTIV_LABELS.search(preamble):
        header = listed[1].split() if len(listed[1].split()) >= 4 else header
    shape = Shape(delimiter, _decimal_mark(sample, origin), preamble, header, units, numeric[0], sample)
    _check_commas(shape, origin)
    return shape


def aligned_header(shape: Shape) -> list[str] | None:
    """Return a name for each column, which is empty where the header gives none.

    A header may be shorter than the rows. R and pandas name no column for their row numbers, which come first, and some
    recorders add a marker, which comes last. The result is None if the values do not show which end lacks a name.
    """
    # A spreadsheet fills a short header with empty cells, so those at its end prove nothing.
    named_width = max((k + 1 for k, name in enumerate(shape.header_row) if name), default=0)
    header = shape.header_row[:named_width]
    spare = min(shape.width, shape.filled_width) - len(header)
    padded = header + [""] * (max(shape.width, shape.filled_width) - len(header))
    if not header or spare <= 0:
        return padded
    starts_with_time = bool(TIME_NAME.fullmatch(header[0]) or INDEX_NAME.fullmatch(header[0]) or not header[0])

    def is_time(column: int) -> bool:
        return shape.rises(column) or shape.is_clock(column) or _is_slow_clock(shape.values(column))

    leading = is_time(0) or not len(shape.values(0))
    if spare == 1 and leading and (is_time(1) or not starts_with_time):
        return ["", *padded[:-1]]
    if (starts_with_time and is_time(0)) or (len(shape.header_row) >= shape.width and not leading):
        return padded
    ends_with_marks = all(shape.marks(k) or is_time(k) for k in range(len(header), len(header) + spare))
    return padded if ends_with_marks and not (leading or shape.marks(0)) else None


def _is_slow_clock(values: np.ndarray) -> bool:
    """Return whether values of shape `(n_values,)` rise on the whole, as timestamps that repeat or jitter do."""
    quarter = len(values) // 4
    if quarter < _FEWEST_STEPS:
        return False
    first_half, second_half = values[: 2 * quarter], values[2 * quarter : 4 * quarter]
    return bool((second_half > first_half).all() and (np.diff(values) >= 0).mean() > _NOT_FALLING_SHARE)
