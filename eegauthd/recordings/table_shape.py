"""How a text table is written: its delimiter, its decimal mark, its header and where its numbers begin."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from eegauthd.errors import Refusal
from eegauthd.headsets.electrodes import electrode

HEAD_LINES = 300
_DELIMITERS = ("\t", ";", "|", ",", " ")
_NUMBER = re.compile(r"[-+\u2212]?(\d[\d.,' \xa0\u202f]*|[.,]\d+)(e[-+]?\d+)?|nan|[-+]?inf", re.I)
_MISSING = ("", "na", "n/a", "#n/a", "null", "none")
_GROUPING = str.maketrans({"'": None, " ": None, "\xa0": None, "\u202f": None, "\u2212": "-"})


@dataclass(frozen=True)
class Shape:
    delimiter: str
    decimal: str
    preamble: str  # all the text above the numbers
    header: list[str] | None
    first_line: int  # of the numbers, counted from 0
    sample: list[list[str]]

    @property
    def width(self) -> int:
        return len(self.sample[0])

    def number(self, cell: str) -> float:
        text = cell.strip()
        if text.lower() in _MISSING:
            return float("nan")
        grouping = "," if self.decimal == "." else "."
        if grouping in text and not re.fullmatch(rf"\D?\d{{1,3}}(\{grouping}\d{{3}})+(\{self.decimal}\d*)?", text):
            raise ValueError(text)
        return float(text.translate(_GROUPING).replace(grouping, "").replace(self.decimal, "."))


def cells(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    for line in lines:
        text = line.strip("\x1a\0\r\n")
        try:
            row = next(
                csv.reader([text.strip() if delimiter == " " else text], delimiter=delimiter, skipinitialspace=True)
            )
        except (csv.Error, StopIteration):
            row = []
        yield [cell.strip() for cell in row]


def is_blank(row: list[str]) -> bool:
    """Or a comment. A spreadsheet's #VALUE! or #N/A is a cell."""
    return not any(row) or (row[0].startswith(("%", "#")) and not re.fullmatch(r"#[A-Z/0]+[!?]|#N/A", row[0]))


def _is_numbers(row: list[str]) -> bool:
    numeric = sum(bool(_NUMBER.fullmatch(cell)) for cell in row)
    counting = any(row == [str(k + base) for k in range(len(row))] for base in (0, 1))  # what pandas calls a header
    return not is_blank(row) and numeric >= 3 and numeric > sum(map(bool, row)) / 2 and not counting


def _decimal_mark(sample: list[list[str]], origin: str) -> str:
    numbers = [cell for row in sample for cell in row if _NUMBER.fullmatch(cell)]
    for cell in numbers:
        marks = re.findall(r"[.,]", cell)
        if len(set(marks)) == 2:
            return marks[-1]
    for mark in ".,":
        # Anything but groups of three after a lone mark shows that it is the decimal one.
        if any(
            cell.count(mark) == 1 and not re.fullmatch(rf"\D?[1-9]\d{{0,2}}\{mark}\d{{3}}", cell) for cell in numbers
        ):
            return mark
    if any("," in cell for cell in numbers):
        example = next(cell for cell in numbers if "," in cell)
        raise Refusal(f"{origin}: the comma in {example} may mark decimals or thousands", "save it with decimal points")
    return "."


def find_shape(lines: list[str], origin: str) -> Shape:
    for delimiter in _DELIMITERS:
        rows = list(cells(lines, delimiter))
        numeric = [k for k, row in enumerate(rows) if _is_numbers(row)]
        if numeric and len(numeric) > sum(not is_blank(row) for row in rows[numeric[0] :]) / 2:
            break
    else:
        raise Refusal(
            f"{origin} is not a recording: it has no known header and no table of numbers",
            "use EDF, BDF, XDF, BrainVision, FIF, EEGLAB or a table with a column for each electrode",
        )
    sample = [rows[k] for k in numeric]
    above = [[row[0].lstrip("%# "), *row[1:]] for row in rows[: numeric[0]] if any(row)]
    # Titles and a row of units may stand around the header. It is the row that names most electrodes, or else the last.
    wide = [row for row in reversed(above) if sum(map(bool, row)) >= max(3, sum(map(bool, sample[0])) / 2)]
    header = max(wide, key=lambda row: sum(bool(electrode(cell)) for cell in row), default=None)
    if header and len(header) == len(sample[0]) - 1 and sample[0][-1]:
        header = ["", *header]  # R names no column for its row numbers.
    return Shape(delimiter, _decimal_mark(sample, origin), "".join(lines[: numeric[0]]), header, numeric[0], sample)
