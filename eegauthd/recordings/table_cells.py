"""The cells of a text table: splitting lines into them, and reading them as numbers or as times of day."""

import csv
import re
from collections.abc import Iterable, Iterator

import numpy as np

NUMBER = re.compile(r"[-+\u2212]?(\d[\d.,' \xa0\u202f]*|[.,]\d+)(e[-+]?\d+)?|nan|[-+]?inf", re.I)
_MISSING = ("", "na", "n/a", "#n/a", "null", "none")
_GROUPING = str.maketrans({"'": None, " ": None, "\xa0": None, "\u202f": None, "\u2212": "-"})
_CLOCK = re.compile(
    r"(?P<date>.*?[\sT_])?(\d{1,2}):(\d\d)(?::(\d\d))?(?:[.,:](\d+))?\s*(?:[a-z]{1,4}|[-+][\d:]+)?", re.I
)
# A clock that shows minutes only, twelve hours or the whole day starts again after this many seconds.
_CLOCK_LAPS_S = (3600, 12 * 3600, 24 * 3600)


def cells(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """Split each line into its cells, without quotes or surrounding spaces. A line that cannot be split has none."""
    for line in lines:
        text = line.strip("\x1a\0\r\n")
        if delimiter == " ":
            text = text.strip()
        try:
            row = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        except (csv.Error, StopIteration):
            row = []
        yield [cell.strip() for cell in row]


def is_blank(row: list[str]) -> bool:
    """Return whether a row is empty or a comment. A spreadsheet's error, such as `#VALUE!`, is no comment."""
    if not any(row):
        return True
    return row[0].startswith(("%", "#")) and not re.fullmatch(r"#[A-Z/0]+[!?]|#N/A", row[0])


def number(cell: str, decimal: str) -> float:
    """Read a cell as a number whose decimal mark is `decimal`. Thousands may be grouped.

    A missing value gives NaN. Anything else that is not a number raises ValueError.
    """
    text = cell.strip()
    if text.lower() in _MISSING:
        return float("nan")
    grouping = "," if decimal == "." else "."
    if grouping in text and not re.fullmatch(rf"\D?\d{{1,3}}(\{grouping}\d{{3}})+(\{decimal}\d*)?", text):
        raise ValueError(text)
    return float(text.translate(_GROUPING).replace(grouping, "").replace(decimal, "."))


def is_clock(cell: str) -> bool:
    """Return whether a cell is a time of day, with or without a date."""
    return bool(_CLOCK.fullmatch(cell))


def clock_seconds(cell: str) -> float:
    """Return the seconds into the day of a cell such as `12:00:53.329` or `2021-01-01 10:00:00`.

    Only the steps between samples matter, so the date is ignored, and the order of its day and month need not be known.
    A missing value gives NaN, and other text raises ValueError.
    """
    text = cell.strip().strip('"')
    if text.lower() in _MISSING:
        return float("nan")
    if not (match := _CLOCK.fullmatch(text)):
        raise ValueError(text)
    date, *parts, fraction = match.groups()
    if parts[2] is None:
        # A spreadsheet shows hours and minutes after a date, but minutes and seconds before a fraction.
        parts = [*parts[:2], 0] if date and not fraction else [0, *parts[:2]]
    hours, minutes, seconds = map(int, parts)
    return 3600 * hours + 60 * minutes + seconds + float(f"0.{fraction or 0}")


def unwrapped(clock_s: np.ndarray) -> np.ndarray:
    """Make times of day go on rising where the clock starts again, as at midnight.

    `clock_s` and the result have shape `(n_times,)` and are in seconds.
    """
    steps = np.diff(clock_s, prepend=clock_s[:1])
    laps_s = sum(lap * (np.abs(steps + lap) <= 1) for lap in _CLOCK_LAPS_S)
    return clock_s + np.cumsum(laps_s)
