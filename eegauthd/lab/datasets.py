"""Finding recordings of known people in a folder: a `recordings.csv`, BIDS, PhysioNet's names, or DEAP."""

import csv
import io
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eegauthd.errors import Refusal
from eegauthd.headsets.layout import Hints, Montage
from eegauthd.recordings.opening import open_recording
from eegauthd.textfiles import read_text

_READABLE = re.compile(r".*\.(edf|bdf|vhdr|fif|set|xdf)(\.gz)?", re.I)
_PHYSIONET = re.compile(r"(S\d{3})R(\d\d)\.edf(\.gz)?", re.I)
_DEAP = re.compile(r"s\d\d\.(dat|mat)", re.I)


@dataclass(frozen=True)
class Entry:
    path: Path
    dataset: str
    person: str
    state: str = ""
    split: str = ""  # "train", "test", or empty where the folder does not say
    day: str = "1"

    @property
    def identity(self) -> str:
        return f"{self.dataset}/{self.person}"

    def load(self, hints: Hints | None = None) -> tuple[Montage, np.ndarray]:
        if self.dataset == "deap":
            from eegauthd.lab.deap import read_deap

            return read_deap(self.path, self.state)
        recording = open_recording(self.path, hints)
        return recording.layout.montage, recording.signal()


def find(folder: Path) -> list[Entry]:
    if not folder.is_dir():
        raise Refusal(f"{folder} is not a folder", "give the folder that holds the recordings")
    own, parent = folder / "recordings.csv", folder.resolve().parent / "recordings.csv"
    if own.is_file():
        entries = _listed(own)
    else:
        entries = [e for e in _listed(parent) if folder.resolve() in e.path.parents] if parent.is_file() else []
    entries = entries or [entry for path in sorted(folder.rglob("*")) for entry in _by_name(path, folder)]
    if not entries:
        raise Refusal(
            f"{folder} holds no recordings of known people",
            "add a recordings.csv with the columns file and person, or use PhysioNet's, BIDS or DEAP names",
        )
    return entries


def _listed(listing: Path) -> list[Entry]:
    lines = read_text(listing, 64 << 20).rstrip("\x1a\0").splitlines()
    for skipped, line in enumerate(lines[:20]):
        for delimiter in ",;\t|":
            header = [cell.strip().lower() for cell in next(csv.reader([line], delimiter=delimiter), [])]
            if {"file", "person"} <= set(header):
                rows = csv.reader(io.StringIO("\n".join(lines[skipped + 1 :])), delimiter=delimiter)
                return [
                    _entry(listing, dict(zip(header, (cell.strip() for cell in row), strict=False)))
                    for row in rows
                    if any(cell.strip() for cell in row)
                ]
    raise Refusal(f"{listing} has no header with the columns file and person", "add one")


def _entry(listing: Path, row: dict[str, str]) -> Entry:
    path = listing.parent / row.get("file", "").replace("\\", "/")
    if not row.get("person") or not path.is_file():
        raise Refusal(f"{listing} lists {row.get('file')!r}, which is missing or has no person", "correct that row")
    split = row.get("split", "").lower()
    if split not in ("", "train", "test"):
        raise Refusal(f"{listing} gives {row['file']} the split {split!r}", "use train or test, or leave it empty")
    dataset = row.get("dataset", "").lower() or "data"
    return Entry(path, dataset, row["person"], row.get("state", "").lower(), split, row.get("day") or "1")


def _by_name(path: Path, root: Path) -> list[Entry]:
    if match := _PHYSIONET.fullmatch(path.name):
        run = int(match[2])
        state = {1: "eyes-open", 2: "eyes-closed"}.get(run, "movement" if run % 2 else "imagery")
        return [Entry(path, "mmi", match[1].upper(), state)]
    if _DEAP.fullmatch(path.name):
        from eegauthd.lab.deap import STATES

        return [Entry(path, "deap", path.stem, state) for state in STATES]
    keys = dict(re.findall(r"(sub|ses|task)-([A-Za-z0-9]+)", path.name))
    raw = "derivatives" not in path.relative_to(root).parts
    if "sub" in keys and "_eeg." in path.name and raw and _READABLE.fullmatch(path.name):
        return [Entry(path, "bids", keys["sub"], keys.get("task", ""), day=keys.get("ses", "1"))]
    return []
