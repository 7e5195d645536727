"""Lending a source's signal to a control request. The work is done on the request's thread, and only while it lasts."""

import base64
import contextlib
import queue
import time
from collections.abc import Generator, Iterator
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from eegauthd.errors import Refusal
from eegauthd.features.overview import overview
from eegauthd.headsets.layout import Montage
from eegauthd.service.loop import Loop
from eegauthd.service.source_monitor import SourceMonitor
from eegauthd.sources.checkup import Checkup, Report
from eegauthd.sources.connection import Chunk
from eegauthd.sources.feed import awake_clock

_SIGNAL_WAIT_S = 6


class Heard(NamedTuple):
    chunk: Chunk
    at_s: float  # on the awake clock


@contextlib.contextmanager
def tapped(loop: Loop, monitor: SourceMonitor) -> Iterator[tuple[Montage, Iterator[Heard]]]:
    """The source's montage, and its chunks from now on. They end with a refusal if the signal breaks off."""
    deadline = time.monotonic() + _SIGNAL_WAIT_S
    while not monitor.engine and time.monotonic() < deadline:
        time.sleep(0.1)
    waiting: queue.SimpleQueue[Heard | None] = queue.SimpleQueue()

    def tap(chunk: Chunk | None) -> None:
        waiting.put(Heard(chunk, awake_clock()) if chunk else None)

    def attach() -> Montage:
        if not monitor.engine:
            raise _without_signal(monitor, f"{monitor.name} has no signal")
        monitor.taps.append(tap)
        return monitor.engine.frontend.montage

    def heard() -> Iterator[Heard]:
        while delivery := waiting.get():
            yield delivery
        raise loop.call(lambda: _without_signal(monitor, f"the signal of {monitor.name} broke off"))

    montage = loop.call(attach)
    try:
        yield montage, heard()
    finally:
        loop.post(lambda: monitor.taps.remove(tap))


def _without_signal(monitor: SourceMonitor, what: str) -> Refusal:
    cause, _, remedy = monitor.explanation.partition("; ")
    return Refusal(f"{what}: {cause}" if cause else what, remedy or "check the headset and try again")


def glance(loop: Loop, only: SourceMonitor | None) -> list[dict[str, Any]]:
    """For one source or all: the newest decision, and an overview of the newest window if there is one."""

    def copy() -> list[tuple[dict[str, Any], Any, Any]]:
        return [
            (
                {
                    "name": monitor.name,
                    "live": monitor.live,
                    "explanation": monitor.explanation,
                    "decision": monitor.last._asdict(),
                },
                monitor.engine and monitor.engine.frontend.montage.channels,
                monitor.window,
            )
            for monitor in ([only] if only else loop.monitors.values())
        ]

    return [row | {"overview": window and overview(channels, window)} for row, channels, window in loop.call(copy)]


def check_up(loop: Loop, monitor: SourceMonitor, seconds: float) -> Report:
    """Listens for `seconds`."""
    with tapped(loop, monitor) as (montage, heard):
        checkup = Checkup(montage, seconds)
        while not checkup.done:
            checkup.push(*next(heard))
    return checkup.report()


def raw_signal(loop: Loop, monitor: SourceMonitor) -> Generator[dict[str, Any], None, None]:
    """The montage, and then each chunk, until the caller hangs up or the signal breaks off."""
    with tapped(loop, monitor) as (montage, heard):
        yield asdict(montage)
        for chunk, _ in heard:
            samples = np.ascontiguousarray(chunk.samples, "<f8").tobytes()
            yield {"lost": int(chunk.lost), "samples": base64.b64encode(samples).decode()}
