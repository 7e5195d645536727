"""Saving a live source to a file."""

import logging
import math
import signal
import threading
from pathlib import Path

from eegauthd.config import SourceConfig
from eegauthd.errors import Refusal
from eegauthd.progress import progress_bar
from eegauthd.recordings.writer import EdfWriter, check_target
from eegauthd.sources.connection import Absent
from eegauthd.sources.feed import open_feed

log = logging.getLogger(__name__)


def record_source(source: SourceConfig, path: Path, duration_s: float | None) -> int:
    """Returns the seconds saved. An interrupt is the ordinary way to end it."""
    check_target(path)
    stop = threading.Event()
    with open_feed(source) as feed, EdfWriter(path, feed.montage) as writer:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, lambda *_: stop.set())
        with progress_bar("Recording; Ctrl-C ends it", duration_s or 3600) as advance:
            while not stop.is_set() and writer.records < (duration_s or math.inf):
                try:
                    chunks = feed.read()
                except Absent as absent:
                    raise Refusal(absent.cause, f"the first {writer.records} s are kept in {path}") from None
                for chunk in chunks:
                    writer.write(chunk.samples, chunk.lost)
                    advance(chunk.samples.shape[1] / feed.montage.rate_hz)
    if not writer.records:
        raise Refusal("less than a second was recorded", "record for longer")
    if writer.clipped:
        log.warning("%d samples were beyond the file's range; .bdf has a wider one than .edf", writer.clipped)
    if feed.lost:
        log.warning("%d samples were lost, and are saved as flat stretches", feed.lost)
    return writer.records
