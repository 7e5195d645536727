"""Saving a live source to a file."""

import base64
import contextlib
import logging
import math
import signal
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from eegauthd.config import SourceConfig
from eegauthd.errors import Refusal
from eegauthd.headsets.layout import Montage
from eegauthd.progress import progress_bar
from eegauthd.recordings.writer import EdfWriter, check_target
from eegauthd.service.remote import replies
from eegauthd.sources.connection import Absent, Chunk
from eegauthd.sources.feed import open_feed
from eegauthd.wearer.route import DaemonSource

log = logging.getLogger(__name__)

_DAEMON_PATIENCE_S = 15  # It waits up to 6 s for the headset, and then sends four times a second.

# The montage, and a function that waits a moment for the next chunks. That raises Absent once the signal has gone.
_Opened = tuple[Montage, Callable[[], list[Chunk]]]


@contextlib.contextmanager
def _from_headset(source: SourceConfig) -> Iterator[_Opened]:
    with open_feed(source) as feed:
        yield feed.montage, feed.read


@contextlib.contextmanager
def _from_daemon(held: DaemonSource) -> Iterator[_Opened]:
    with contextlib.closing(replies(held.state_dir, "record", _DAEMON_PATIENCE_S, source=held.name)) as lines:
        about = next(lines)
        montage = Montage(tuple(about["channels"]), about["rate_hz"])

        def read() -> list[Chunk]:
            try:
                line = next(lines)
            except Refusal as refusal:
                raise Absent(refusal.cause, refusal.remedy) from None
            samples = np.frombuffer(base64.b64decode(line["samples"]), "<f8")
            return [Chunk(samples.reshape(len(montage.channels), -1), line["lost"])]

        yield montage, read


def record_source(source: SourceConfig | DaemonSource, path: Path, duration_s: float | None) -> int:
    """Returns the seconds saved. An interrupt is the ordinary way to end it."""
    check_target(path)
    stop, lost = threading.Event(), 0
    opened = _from_daemon(source) if isinstance(source, DaemonSource) else _from_headset(source)
    with opened as (montage, read), EdfWriter(path, montage) as writer:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, lambda *_: stop.set())
        with progress_bar("Recording; Ctrl-C ends it", duration_s or 3600) as advance:
            while not stop.is_set() and writer.records < (duration_s or math.inf):
                try:
                    chunks = read()
                except Absent as absent:
                    raise Refusal(absent.cause, f"the first {writer.records} s are kept in {path}") from None
                for chunk in chunks:
                    writer.write(chunk.samples, chunk.lost)
                    lost += chunk.lost
                    advance(chunk.samples.shape[1] / montage.rate_hz)
    if not writer.records:
        raise Refusal("less than a second was recorded", "record for longer")
    if writer.clipped:
        log.warning("%d samples were beyond the file's range; .bdf has a wider one than .edf", writer.clipped)
    if lost:
        log.warning("%d samples were lost, and are saved as flat stretches", lost)
    return writer.records
