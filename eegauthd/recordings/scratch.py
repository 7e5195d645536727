"""Private temporary space for files that must be unpacked or parsed before they can be read at random."""

import contextlib
import gzip
import shutil
import tempfile
import weakref
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from eegauthd.errors import Refusal, brief

MAX_UNPACKED_BYTES = 4 << 30


@contextlib.contextmanager
def _writing(origin: str) -> Iterator[None]:
    """Turn a failure to write to the temporary space into a Refusal."""
    try:
        yield
    except OSError as error:
        raise Refusal(
            f"cannot read {origin} through the temporary space in {tempfile.tempdir or 'TMPDIR'}: {brief(error)}",
            "make room there, or set TMPDIR to a larger folder",
        ) from error


def _write_all(file: IO[bytes], content: bytes) -> None:
    """Write all the content to an unbuffered file, so that a full disk shows here and not at a later read."""
    rest = memoryview(content)
    while rest:
        rest = rest[file.write(rest) :]


class Unpacked:
    """The content of a gzip file, on disk for as long as this object lives."""

    def __init__(self, packed: Path, origin: str) -> None:
        with _writing(origin):
            folder = tempfile.mkdtemp(prefix="eegauthd-")
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
            self.path = Path(folder, "unpacked" + Path(packed.stem).suffix)
            target = self.path.open("wb", buffering=0)
        try:
            with target, gzip.open(packed) as source:
                while block := source.read(1 << 20):
                    if target.tell() > MAX_UNPACKED_BYTES:
                        raise Refusal(
                            f"{origin} unpacks to more than {MAX_UNPACKED_BYTES >> 30} GiB", "unpack it first"
                        )
                    with _writing(origin):
                        _write_all(target, block)
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise Refusal(f"{origin} is a truncated or damaged gzip file: {brief(error)}", "copy it again") from error


class Spool:
    """A growing table of float64 in an unnamed temporary file, with one row for each sample."""

    def __init__(self, columns: int, origin: str) -> None:
        with _writing(origin):
            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._columns, self._origin = columns, origin
        self.rows = 0

    def append(self, rows: np.ndarray) -> None:
        """Add rows, of shape `(n_times, n_columns)`, at the end. Call it only before the first `read`."""
        with _writing(self._origin):
            _write_all(self._file, np.asarray(rows, np.float64).tobytes())
        self.rows += len(rows)

    def read(self, start: int, stop: int) -> np.ndarray:
        """Return the rows from `start` up to `stop`, transposed to shape `(n_columns, n_times)`."""
        row_bytes = np.dtype(np.float64).itemsize * self._columns
        self._file.seek(row_bytes * start)
        values = np.fromfile(self._file, np.float64, self._columns * (stop - start))
        return values.reshape(stop - start, self._columns).T
