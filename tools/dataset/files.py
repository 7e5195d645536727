"""Reading source files, and writing recordings as the data folder stores them."""

import csv
import gzip
import io
import warnings
import zlib
from fractions import Fraction
from pathlib import Path
from typing import Any

import edfio
import numpy as np
from scipy.signal import resample_poly

from eegauthd.errors import Refusal, brief
from eegauthd.headsets.electrodes import electrode
from eegauthd.headsets.layout import Hints
from eegauthd.recordings.opening import open_recording
from tools.dataset.recipes import Recipe


def read_source(path: Path, recipe: Recipe) -> np.ndarray:
    """Return a source file's signal at the stored rate, with shape `(n_channels, n_times)` in microvolts."""
    if recipe.table_columns:
        return _read_table(path, recipe.table_columns)
    return read_recording(path, recipe, Hints(channels=recipe.unlabelled))


def read_recording(path: Path, recipe: Recipe, hints: Hints | None = None) -> np.ndarray:
    """Return the recipe's electrodes from any file that eegauthd reads, with the shape and unit of `read_source`."""
    recording = open_recording(path, hints)
    montage = recording.layout.montage
    wanted = [electrode(label) or label for label in recipe.labels]
    if missing := [name for name in wanted if name not in montage.channels]:
        raise Refusal(f"{path} has no electrode {missing[0]}", "check that it belongs to this set")
    signal_uv = recording.signal()[[montage.channels.index(name) for name in wanted]]
    ratio = Fraction(recipe.rate_hz, round(montage.rate_hz))
    if ratio == 1:
        return signal_uv
    return resample_poly(signal_uv, ratio.numerator, ratio.denominator, axis=1, padtype="line")


def _read_table(path: Path, columns: tuple[str, ...]) -> np.ndarray:
    """Return the named columns of a CSV file, with shape `(n_columns, n_times)`.

    Every row is a sample. Timestamps and flags are ignored, because the stored recordings do not mark losses.
    """
    try:
        with gzip.open(path, "rt") if path.suffix == ".gz" else path.open() as file:
            header = next(csv.reader([file.readline()]), [])
            if missing := [name for name in columns if name not in header]:
                raise Refusal(f"{path} has no column {missing[0]!r}", "check that it belongs to this set")
            places = [header.index(name) for name in columns]
            with warnings.catch_warnings(action="ignore"):  # of a table with no rows
                return np.loadtxt(file, delimiter=",", quotechar='"', usecols=places, ndmin=2).T
    except (OSError, EOFError, ValueError, csv.Error, zlib.error) as error:
        raise Refusal(f"cannot read {path}: {brief(error)}", "download it again") from error


def encoded(signal_uv: np.ndarray, recipe: Recipe, file_name: str) -> bytes:
    """Return a signal of shape `(n_channels, n_times)` as the content of an EDF or BDF file, by the file's name."""
    classes: tuple[Any, Any] = (edfio.Bdf, edfio.BdfSignal) if ".bdf" in file_name else (edfio.Edf, edfio.EdfSignal)
    file_class, signal_class = classes
    signals = [
        signal_class(
            np.nan_to_num(row).clip(*recipe.range_uv),
            recipe.rate_hz,
            label=label,
            physical_dimension="uV",
            physical_range=recipe.range_uv,
            digital_range=recipe.range_counts,
        )
        for label, row in zip(recipe.labels, signal_uv, strict=True)
    ]
    content = io.BytesIO()
    file_class(signals).write(content)
    return content.getvalue()


def store(path: Path, content: bytes) -> None:
    """Write a file and create its folder. It is gzipped if its name ends in `.gz`."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(gzip.compress(content, compresslevel=6, mtime=0) if path.suffix == ".gz" else content)
