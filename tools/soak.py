"""Does anything grow? python -m tools.soak engine [HOURS] | live [MINUTES]"""

import contextlib
import json
import os
import random
import sys
import tempfile
from pathlib import Path

os.environ.update(OPENBLAS_NUM_THREADS="1", ORT_DISABLE_TELEMETRY="1")

from tools.isolation import isolate, loopback_lsl

if not isolate():
    raise SystemExit("cannot make a network namespace, and LSL outlets would be open to the network")

import numpy as np
import psutil

from eegauthd.decision.presets import PRESETS
from eegauthd.decision.replay_memory import Fingerprints, ReplayMemory
from eegauthd.decision.replays import ReplayCheck
from eegauthd.engine import Engine, decide
from eegauthd.recognition.enrolment import Enrolment
from eegauthd.recognition.gallery import Gallery
from eegauthd.recognition.loading import load_model
from eegauthd.service.heap import keep_heap_small, tidy
from eegauthd.sources.connection import cut_at_losses
from eegauthd.sources.continuity import Timestamps
from eegauthd.sources.simulated import SimulatedPerson
from tools import bench

EPOC = bench.montage_of("emotiv-epoc")


def report(process: psutil.Process, **facts: object) -> None:
    use = {"memory_mib": round(process.memory_info().rss / 2**20, 1), "threads": process.num_threads()}
    print(json.dumps({**facts, **use, "descriptors": process.num_fds()}), flush=True)


class OnePersonsMemory:
    """What the daemon's cache of replay memories holds, without the disk, as on any day after the first."""

    def __init__(self) -> None:
        self._memory = ReplayMemory(Fingerprints())
        self._memory.add(bench.a_day_of_fingerprints())

    def recall(self, name: str) -> ReplayMemory:
        return self._memory

    def remember(self, name: str, accepted: Fingerprints) -> None:
        self._memory.add(accepted)


def engine(hours: float) -> None:
    """The engine and the replay check, whose memory begins full.

    The sender's clock runs 0.05% fast. About once a minute up to 3 s are lost, or an electrode drops out.
    """
    keep_heap_small()
    replays, alarms = ReplayCheck(EPOC, 0, OnePersonsMemory()), 0
    gallery = Gallery.of(load_model(), EPOC.channels, [Enrolment("wearer", (bench.sitting_of("wearer", EPOC),))])
    judge, clock = Engine(EPOC, gallery, PRESETS["balanced"]), Timestamps(EPOC.rate_hz)
    wearer, rng = SimulatedPerson("wearer", EPOC.channels, EPOC.rate_hz, 1), np.random.default_rng(0)
    length, states = int(60 * EPOC.rate_hz), []
    for minute in range(round(60 * hours)):
        signal, kept = wearer.take(length), np.ones(length, bool)
        dropout = slice(first := rng.integers(1, length - 400), first + rng.integers(1, 384))
        if minute % 2:
            kept[dropout] = False
        else:
            signal[rng.integers(len(signal)), dropout] = np.nan
        stamps = (minute * length + np.flatnonzero(kept)) / (1.0005 * EPOC.rate_hz)
        for chunk in cut_at_losses(signal[:, kept], clock.lost(stamps)):
            windows = judge.take(chunk.samples, chunk.lost)
            for window, decision in zip(windows, decide([(judge, window) for window in windows]), strict=True):
                alarms += replays.is_replay(window, decision.identity) or replays.catch_up()
                states.append(bool(decision.identity))
        tidy()
        if minute % 60 == 59:
            trusted_pct = round(100 * float(np.mean(states)), 1)
            report(psutil.Process(), hour=(minute + 1) // 60, authenticated_pct=trusted_pct, false_replays=alarms)
            states = []


def live(minutes: float) -> None:
    """Two senders and a subscriber, each killed with SIGKILL and started again about twice a minute."""
    random.seed(0)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        loopback_lsl(folder)
        bench.enrol(folder, "wearer", EPOC)
        sender = "import sys; from tools import bench; bench.send(sys.argv[1], 120)"
        commands = [[sys.executable, "-c", sender, f"s{k}"] for k in range(2)]
        commands.append([*bench.EEGAUTHD, "watch", "--state-dir", name])
        with bench.running(bench.daemon_command(folder, 2)) as daemon:
            for cycle in range(round(2 * minutes)):
                with contextlib.ExitStack() as others:
                    for command in commands:
                        others.enter_context(bench.running(command))
                    seen = bench.observe(daemon, f"ipc://{folder}/events.sock", None, 0.1, random.uniform(27, 33))
                    trusted = {event["source"] for event in seen.events if event["identity"]}
                    report(daemon, cycle=cycle + 1, sources_authenticated=len(trusted))


if __name__ == "__main__":
    run, amount = {"engine": (engine, 24.0), "live": (live, 10.0)}[sys.argv[1]]
    run(float(sys.argv[2]) if sys.argv[2:] else amount)
