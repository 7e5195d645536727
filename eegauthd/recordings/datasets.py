"""Finding recordings of known people in a folder: a `recordings.csv`, BIDS, PhysioNet's names, or DEAP."""

import csv
import io
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eegauthd.errors import Refusal, brief
from eegauthd.headsets.layout import Hints, Montage
from eegauthd.recordings.opening import open_recording
from eegauthd.textfiles import has_undecoded, read_text

_READABLE = re.compile(r".*\.(edf|bdf|vhdr|fif|set|xdf)(\.gz)?", re.I)
_PHYSIONET = re.compile(r"(S\d{3})R(\d\d)\.edf(\.gz)?", re.I)
_LISTING = "recordings.csv"
_LISTED = ("person", "dataset", "state", "split", "day")
_MOST_LISTING_BYTES, _MOST_LINES_TO_HEADER = 64 << 20, 20
_RESTING_RUNS = {1: "eyes-open", 2: "eyes-closed"}  # PhysioNet's later runs alternate between movement and imagery.
_DEAP = re.compile(r"s\d\d\.(dat|mat)", re.I)


@dataclass(frozen=True)
class Entry:
    """One recording of one person."""

    path: Path
    dataset: str
    person: str
    state: str = ""
    split: str = ""  # "train", "test", or empty where the folder does not say
    day: str = "1"

    @property
    def identity(self) -> str:
        return f"{self.dataset}/{self.person}"

    def load(self, hints: Hints | None = None, with_gaps: bool = False) -> tuple[Montage, np.ndarray]:
        """The signal is (n_channels, n_times) in microvolts, unfiltered, at the montage's rate.

        With `with_gaps`, samples that were lost are NaN on every channel. Otherwise they are left out.
        """
        if self.dataset == "deap":
            from eegauthd.recordings.deap import read_deap

            return read_deap(self.path, self.state)
        recording = open_recording(self.path, hints)
        return recording.layout.montage, recording.signal_with_gaps() if with_gaps else recording.signal()


def find(folder: Path) -> list[Entry]:
    """From the folder's listing, or else its parent's, or else from the names of its files."""
    if not folder.is_dir():
        raise Refusal(f"{folder} is not a folder", "give the folder that holds the recordings")
    own, parent = folder / _LISTING, folder.resolve().parent / _LISTING
    if own.is_file():
        entries = _listed(own)
    else:
        entries = [e for e in _listed(parent) if folder.resolve() in e.path.parents] if parent.is_file() else []
    entries = entries or _unlisted(folder)
    if not entries:
        raise Refusal(
            f"{folder} holds no recordings of known people",
            "add a recordings.csv with the columns file and person, or use PhysioNet's, BIDS or DEAP names",
        )
    return entries


def _unlisted(folder: Path) -> list[Entry]:
    """By their names. Those do not say who is a `test` person, so they must not stand in for a listing further down."""
    paths = sorted(folder.rglob("*"))
    entries = [entry for path in paths for entry in _by_name(path, folder)]
    for listed in (path.parent for path in paths if path.name == _LISTING):
        if not entries or any(listed in entry.path.parents for entry in entries):
            raise Refusal(f"{folder} has no {_LISTING}, but {listed} has one", "give that folder")
    return entries


def _listed(listing: Path) -> list[Entry]:
    text = read_text(listing, _MOST_LISTING_BYTES)
    if has_undecoded(text):
        # A spreadsheet's plain CSV is in Windows' code page. If this is the wrong one, a file will not be found.
        text = text.encode(errors="surrogateescape").decode("cp1252", "replace")
    lines = text.split("\n")
    for skipped, line in enumerate(lines[:_MOST_LINES_TO_HEADER], start=1):
        for delimiter in ",;\t|":
            header = [_plain(cell).lower() for cell in next(csv.reader([line], delimiter=delimiter), [])]
            if {"file", "person"} <= set(header):
                return _rows(listing, header, lines, skipped, delimiter)
    raise Refusal(f"{listing} has no header with the columns file and person", "add one")


def _rows(listing: Path, header: list[str], lines: list[str], skipped: int, delimiter: str) -> list[Entry]:
    rows, entries = csv.reader(io.StringIO("\n".join(lines[skipped:])), delimiter=delimiter), []
    try:
        for row in rows:
            place, cells = f"{listing}, line {skipped + rows.line_num}", [cell.strip() for cell in row]
            if any(cells[len(header) :]):
                raise Refusal(f"{place}: more cells than the header has", f"quote a value that holds {delimiter!r}")
            if any(cells) and [_plain(cell).lower() for cell in cells] != header:
                entries.append(_entry(listing.parent, dict(zip(header, cells, strict=False)), place))
    except csv.Error as error:
        raise Refusal(f"{listing}, line {skipped + rows.line_num}: {brief(error)}", "close its quotes") from error
    if not entries:
        raise Refusal(f"{listing} lists no recordings", "add a row for each, or delete it")
    return entries


def _plain(cell: str) -> str:
    """Without what tells two cells apart that look the same: invisible characters, and full-width or combining ones."""
    return "".join(filter(str.isprintable, unicodedata.normalize("NFKC", cell))).strip()


def _entry(folder: Path, row: dict[str, str], place: str) -> Entry:
    file = row.get("file", "")
    person, dataset, state, split, day = (_plain(row.get(key, "")) for key in _LISTED)
    path = folder / file.replace("\\", "/")
    if not path.is_file():
        raise Refusal(f"{place}: the file {file!r} is missing", "correct or delete that row")
    if not person:
        raise Refusal(f"{place}: {file} has no person", "correct or delete that row")
    if split.lower() not in ("", "train", "test"):
        raise Refusal(f"{place}: {file} has the split {split!r}", "use train or test, or leave it empty")
    if re.fullmatch(r"\d+[.,]\d+(e[-+]?\d\d?)?", day, re.I) and (number := float(day.replace(",", "."))).is_integer():
        day = str(int(number))  # A spreadsheet may write day 2 as 2.0.
    return Entry(path, dataset.lower() or "data", person, state.lower(), split.lower(), day or "1")


def _by_name(path: Path, root: Path) -> list[Entry]:
    if match := _PHYSIONET.fullmatch(path.name):
        run = int(match[2])
        state = _RESTING_RUNS.get(run, "movement" if run % 2 else "imagery")
        return [Entry(path, "mmi", match[1].upper(), state)]
    if _DEAP.fullmatch(path.name):
        from eegauthd.recordings.deap import STATES

        return [Entry(path, "deap", path.stem, state) for state in STATES]
    keys = dict(re.findall(r"(sub|ses|task)-([A-Za-z0-9]+)", path.name))
    raw = "derivatives" not in path.relative_to(root).parts
    if "sub" in keys and "_eeg." in path.name and raw and _READABLE.fullmatch(path.name):
        return [Entry(path, "bids", keys["sub"], keys.get("task", ""), day=keys.get("ses", "1"))]
    return []
