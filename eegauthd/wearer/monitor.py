"""The live view in a terminal. It unlocks nothing.

While a daemon holds the headset, it shows that daemon's decision. Otherwise it runs an engine of its own, which has no
replay check.
"""

import contextlib
import math
import time
from collections import deque
from collections.abc import Generator
from pathlib import Path
from typing import NamedTuple

from rich.live import Live

from eegauthd.config import Config, SourceConfig
from eegauthd.decision.events import VALID_FOR_S, Decision
from eegauthd.decision.states import Reason
from eegauthd.dsp.resample import HOP_S
from eegauthd.errors import Refusal
from eegauthd.features.overview import Overview, overview
from eegauthd.service.remote import ask
from eegauthd.sources.connection import Absent
from eegauthd.sources.feed import open_feed
from eegauthd.wearer.route import DaemonSource
from eegauthd.wearer.screen import HISTORY, draw

_SMOOTHED = 8  # overviews whose spectra are pooled
_NOTHING = Decision(0, Reason.NO_SOURCE)


class Frame(NamedTuple):
    """What there is to show at one moment."""

    title: str
    decision: Decision = _NOTHING
    overview: Overview | None = None
    note: str = ""  # why there is no signal


Frames = Generator[Frame, None, None]


def show(frames: Frames, duration_s: float | None) -> None:
    """Until the time is up, or Ctrl-C."""
    decisions = deque([_NOTHING], maxlen=HISTORY)
    overviews: deque[Overview] = deque(maxlen=_SMOOTHED)
    frame = next(frames)  # before the screen is taken, so that a refusal stands alone
    began, hops = time.monotonic(), 0
    with contextlib.suppress(KeyboardInterrupt), contextlib.closing(frames), Live(auto_refresh=False) as live:
        while True:
            elapsed_s = time.monotonic() - began
            # The chart has one decision a hop, however evenly the frames come.
            decisions += [frame.decision] * min(HISTORY, int(elapsed_s / HOP_S) - hops)
            decisions[-1], hops = frame.decision, int(elapsed_s / HOP_S)
            if frame.overview:
                overviews.append(frame.overview)
            else:
                overviews.clear()
            live.update(draw(frame.title, overviews, decisions, frame.note), refresh=True)
            if elapsed_s >= (duration_s or math.inf):
                return
            frame = next(frames)


def daemon_frames(held: DaemonSource) -> Frames:
    """Once it has answered, a daemon that dies or hangs is shown as no signal, and is waited for."""
    yield _ask_for_frame(held, timeout_s=30)
    while True:
        time.sleep(HOP_S)
        try:
            yield _ask_for_frame(held, VALID_FOR_S)
        except Refusal as refusal:
            yield Frame("the daemon does not answer", note=str(refusal))


def _ask_for_frame(held: DaemonSource, timeout_s: float) -> Frame:
    (row,) = ask(held.state_dir, "overview", source=held.name, timeout_s=timeout_s)["sources"]
    fields = row["decision"]
    decision = Decision(**fields | {"reason": fields["reason"] and Reason(fields["reason"])})
    notes = ["not live"] * (not row["live"]) + ["by hand-over"] * bool(
        decision.identity and decision.basis == "handover"
    )
    return Frame(", ".join([f"the daemon's source {held.name}", *notes]), decision, row["overview"], row["explanation"])


def own_frames(config: Config, source: SourceConfig, state_dir: Path) -> Frames:
    """Opens the headset, and opens it again whenever it has gone."""
    # Here, so that a view of the daemon loads no model.
    from eegauthd.engine import Engine, decide
    from eegauthd.offline import Offline

    offline = Offline(config, state_dir)
    yield Frame("no signal", note="looking for the source")
    while True:
        try:
            with open_feed(source, patience_s=0) as feed:
                channels = feed.montage.channels
                engine = Engine(feed.montage, offline.gallery(channels), offline.preset)
                while True:
                    if due := [window for chunk in feed.read() for window in engine.take(chunk.samples, chunk.lost)]:
                        decision = decide([(engine, window) for window in due])[-1]
                        yield Frame(feed.connection.title, decision, overview(channels, due[-1]))
        except Absent as absent:
            yield Frame("no signal", note=str(absent))
            time.sleep(HOP_S)
