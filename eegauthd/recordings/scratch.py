"""Private temporary space for files that must be unpacked or parsed before they can be read at random."""

import atexit
import gzip
import shutil
import tempfile
import zlib
from functools import cache
from pathlib import Path

import numpy as np

from eegauthd.errors import Refusal, brief

MAX_UNPACKED_BYTES = 4 << 30


@cache
def _folder() -> str:
    folder = tempfile.mkdtemp(prefix="eegauthd-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


class Unpacked:
    """The content of a gzip file, on disk for as long as this object lives."""

    def __init__(self, packed: Path, origin: str) -> None:
        self._file = tempfile.NamedTemporaryFile(dir=_folder(), suffix=Path(packed.stem).suffix)  # noqa: SIM115
        self.path = Path(self._file.name)
        try:
            with gzip.open(packed) as source:
                while block := source.read(1 << 20):
                    if self._file.tell() > MAX_UNPACKED_BYTES:
                        raise Refusal(
                            f"{origin} unpacks to more than {MAX_UNPACKED_BYTES >> 30} GiB", "unpack it first"
                        )
                    self._file.write(block)
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise Refusal(f"{origin} is a truncated or damaged gzip file: {brief(error)}", "copy it again") from error
        self._file.flush()


class Spool:
    """Rows of numbers in an unnamed file."""

    def __init__(self, columns: int) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._columns = columns
        self.rows = 0

    def append(self, rows: np.ndarray) -> None:
        self._file.write(np.ascontiguousarray(rows, np.float64).data)
        self.rows += len(rows)

    def read(self, start: int, stop: int) -> np.ndarray:
        """Columns x rows."""
        self._file.seek(8 * self._columns * start)
        return np.frombuffer(self._file.read(8 * self._columns * (stop - start))).reshape(-1, self._columns).T

    def __del__(self) -> None:
        self._file.close()
