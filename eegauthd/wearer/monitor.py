"""The live view. It runs an engine of its own, without the daemon's replay check, and unlocks nothing."""

import contextlib
import math
import time
from collections import deque
from pathlib import Path

from rich.live import Live

from eegauthd.config import Config, SourceConfig
from eegauthd.decision.events import Decision
from eegauthd.decision.states import Reason
from eegauthd.dsp.frontend import Window
from eegauthd.dsp.resample import HOP_S
from eegauthd.engine import Engine, decide
from eegauthd.offline import Offline
from eegauthd.sources.connection import Absent
from eegauthd.sources.feed import open_feed
from eegauthd.wearer.screen import HISTORY, draw


def run_monitor(config: Config, source: SourceConfig, state_dir: Path, duration_s: float | None) -> None:
    offline = Offline(config, state_dir)
    decisions = deque([Decision(0, Reason.NO_SOURCE)], maxlen=HISTORY)
    deadline = time.monotonic() + (duration_s or math.inf)
    note = "looking for the source"
    with contextlib.suppress(KeyboardInterrupt), Live(auto_refresh=False) as live:
        while time.monotonic() < deadline:
            live.update(draw("no signal", (), (), decisions, note), refresh=True)
            heard_at = time.monotonic()
            try:
                with open_feed(source, patience_s=0) as feed:
                    engine = Engine(feed.montage, offline.gallery(feed.montage.channels), offline.preset)
                    windows: deque[Window] = deque(maxlen=8)
                    while time.monotonic() < deadline:
                        due = [window for chunk in feed.read() for window in engine.take(chunk.samples, chunk.lost)]
                        if due:
                            heard_at = time.monotonic()
                            windows += due
                            decisions += decide([(engine, window) for window in due])
                            view = draw(feed.connection.title, feed.montage.channels, windows, decisions, "")
                            live.update(view, refresh=True)
            except Absent as absent:
                note = str(absent)
                time.sleep(HOP_S)
                decisions += [Decision(0, Reason.NO_SOURCE)] * round((time.monotonic() - heard_at) / HOP_S)
