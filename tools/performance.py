"""The figures of docs/performance.md: python -m tools.performance [--seconds S] [PART...]"""

import argparse
import contextlib
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

os.environ.update(OPENBLAS_NUM_THREADS="1", ORT_DISABLE_TELEMETRY="1")

from tools.isolation import isolate, loopback_lsl

if not isolate():
    raise SystemExit("cannot make a network namespace, and LSL outlets would be open to the network")

import numpy as np

from eegauthd.client import Client
from eegauthd.errors import Refusal
from eegauthd.headsets.layout import Montage
from eegauthd.recognition.enrolment import Enrolment
from eegauthd.recognition.loading import load_model
from eegauthd.recordings.datasets import find
from eegauthd.recordings.writer import EdfWriter
from eegauthd.service.enrolment_cache import EnrolmentCache
from eegauthd.storage.store import Store
from tools import bench

Rows = Iterator[dict[str, Any]]
EPOC, CAP = bench.montage_of("emotiv-epoc"), bench.montage_of("cap-64")
DATA = Path(os.environ.get("EEGAUTHD_TEST_DATA", "unset")) / "eeg"
ROOM, CROWD = 200, 1000  # headsets on one core, and people enrolled
_NO_DATA = "set EEGAUTHD_TEST_DATA to the folder that holds eeg/"
# A daemon that takes its sender for one on another host, whose address it does not know.
_THROUGH_LIBLSL = "import socket; socket.gethostname = lambda: 'other'; from eegauthd.cli import main; main()"
_RUNS = 5  # of `analyze` on a simulated person
_LONGEST_REAL_S = 160  # The two recordings last for no more measuring than this.
_LONGEST_ROOM_S = 30  # Likewise the EPOC recordings, when they are shared among a room.
_FILLING_S = 110  # of signal, for the time until a room's last source has begun


def _row(name: str, seen: bench.Observation) -> dict[str, Any]:
    row: dict[str, Any] = {"name": name, "cpu_pct": round(seen.cpu_pct, 2), "memory_mib": round(seen.memory_mib)}
    if seen.delays_ms:
        row["delay_ms"] = dict(
            zip(("median", "p99", "max"), np.percentile(seen.delays_ms, [50, 99, 100]).round(1), strict=True)
        )
    if seen.untimed_sources:
        row["untimed_sources"] = seen.untimed_sources
    if overloaded := sum(event.get("reason") == "overload" for event in seen.events):
        row["overloaded"] = overloaded
    return row | {"events": len(seen.events), "authenticated": sum(bool(e.get("identity")) for e in seen.events)}


def _stream(name: str, command: list[str], folder: Path, senders: bench.Senders, seconds: float) -> dict[str, Any]:
    with contextlib.closing(senders), bench.running(command) as process:
        return _row(name, bench.observe(process, f"ipc://{folder}/events.sock", senders, 6, seconds))


def _against_peers(folder: Path, signal: np.ndarray, seconds: float) -> Rows:
    """The same 64 channels go to each in turn."""
    commands = {
        kind: [sys.executable, "-m", "tools.peers", kind, "s0", f"ipc://{folder}/events.sock"]
        for kind in ("floor", "mne")
    }
    for provider in {"cpu", load_model().session.provider}:
        commands[f"daemon on {provider}"] = [*bench.daemon_command(folder, 1), "--provider", provider]
    rows = {}
    for name, command in commands.items():
        rows[name] = _stream(name, command, folder, bench.Senders(CAP, [signal], 5), seconds)
        yield rows[name]
    ours, mne = rows["daemon on cpu"], rows["mne"]
    yield {
        "name": "mne over the daemon",
        "cpu": round(mne["cpu_pct"] / ours["cpu_pct"], 1),
        "median_delay": round(mne["delay_ms"]["median"] / ours["delay_ms"]["median"], 1),
    }


def real(folder: Path, seconds: float) -> Rows:
    """Against the peers, on two runs of one `test` person. Then through liblsl, and as after a day of wearing."""
    if not DATA.is_dir():
        yield {"name": "real", "skipped": _NO_DATA}
        return
    signal = bench.real_wearer(folder, [DATA / f"mmi/S007R0{run}.edf.gz" for run in (3, 8)])
    seconds = min(seconds, _LONGEST_REAL_S)
    yield from _against_peers(folder, signal, seconds)
    shutil.rmtree(folder / "replays")  # The same signal is sent again.
    command = [sys.executable, "-c", _THROUGH_LIBLSL, *bench.daemon_command(folder, 1)[len(bench.EEGAUTHD) :]]
    yield _stream("daemon through liblsl", command, folder, bench.Senders(CAP, [signal], 5), seconds)
    bench.fill_replay_memory(folder, "wearer")
    senders = bench.Senders(CAP, [signal], 5)
    yield _stream("daemon with a full replay memory", bench.daemon_command(folder, 1), folder, senders, seconds)


def peers(folder: Path, seconds: float) -> Rows:
    """Against the peers, on a simulated person."""
    yield from _against_peers(folder, bench.simulated_wearer(folder, CAP, seconds + 30)[0], seconds)


def idle(folder: Path, seconds: float) -> Rows:
    with bench.running(bench.daemon_command(folder, 1)) as process:
        yield _row("no headset", bench.observe(process, f"ipc://{folder}/events.sock", None, 8, seconds))


def one(folder: Path, seconds: float) -> Rows:
    senders = bench.Senders(EPOC, bench.simulated_wearer(folder, EPOC, seconds + 30), 4)
    yield _stream("one EPOC", bench.daemon_command(folder, 1), folder, senders, seconds)


def _in_a_room(wearers: str, folder: Path, signals: list[np.ndarray], seconds: float) -> dict[str, Any]:
    cores = os.sched_getaffinity(0)
    command = ["taskset", "-c", str(max(cores)), *bench.daemon_command(folder, ROOM)]
    os.sched_setaffinity(0, cores - {max(cores)} or cores)
    row = _stream(f"{ROOM} EPOCs on one core, {wearers}", command, folder, bench.Senders(EPOC, signals, 8), seconds)
    os.sched_setaffinity(0, cores)
    return row | {"events_due": round(ROOM * 4 * seconds)}


def room(folder: Path, seconds: float) -> Rows:
    """One simulated person wears every headset."""
    yield _in_a_room("simulated", folder, bench.simulated_wearer(folder, EPOC, seconds + _FILLING_S, ROOM), seconds)


def real_room(folder: Path, seconds: float) -> Rows:
    """Everyone who wore an EPOC is enrolled, and wears up to three headsets, each with another part of their signal.

    The recordings are too short for that, so each part runs forwards and then backwards.
    """
    if not DATA.is_dir():
        yield {"name": "real_room", "skipped": _NO_DATA}
        return
    seconds, signals = min(seconds, _LONGEST_ROOM_S), []
    length = round((seconds + _FILLING_S) / 2 * EPOC.rate_hz)
    for entry in (entry for entry in find(DATA) if entry.dataset == "epoc"):
        with contextlib.suppress(Refusal):
            signal = bench.real_wearer(folder, [entry.path], entry.person)
            parts = [signal[:, end - length : end] for end in range(length, signal.shape[1] + 1, length)][:3]
            signals += [np.hstack([part, part[:, ::-1]]) for part in parts]
    # Without cached templates, the first sources would have to connect twice, and their events could not be timed.
    with EnrolmentCache(Store(folder), load_model()).holding(EPOC.channels) as gallery:
        wearers = f"{len(gallery.templates)} real people"
    yield _in_a_room(wearers, folder, signals[:ROOM], seconds)


def crowd(folder: Path, _: float) -> Rows:
    """From the daemon's start to its first decision, with the template cache empty and then full."""
    bench.enrol(folder, "wearer", EPOC)
    others, store = [bench.sitting_of(str(k), EPOC) for k in range(10)], Store(folder)
    with store.writing() as vault:
        for k in range(CROWD - 1):
            store.save(Enrolment(f"p{k}", (others[k % len(others)],)), vault)
    for cache in ("empty", "full"):
        senders = bench.Senders(EPOC, [bench.signal_of("wearer", EPOC, 300)], 4)
        began = time.perf_counter()
        waits: dict[str, float] = {}
        with (
            contextlib.closing(senders),
            bench.running(bench.daemon_command(folder, 1)) as daemon,
            Client(f"ipc://{folder}/events.sock") as client,
        ):
            for event in filter(None, client.events()):
                waits.setdefault(f"{event.reason or event.state}_s", round(time.perf_counter() - began, 1))
                if event.identity:
                    break
            memory_mib = round(daemon.memory_info().rss / 2**20)
        yield {"name": f"{CROWD} enrolled, cache {cache}", "memory_mib": memory_mib} | waits


def _timed(arguments: list[str], status: int = 0) -> tuple[float, float]:
    """Seconds and peak MiB. The peak is read from /proc, since a child's rusage includes its parent's."""
    began, peak = time.perf_counter(), 0
    child = subprocess.Popen([*bench.EEGAUTHD, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while child.poll() is None:
        with contextlib.suppress(OSError, IndexError):
            peak = int(Path(f"/proc/{child.pid}/status").read_text().split("VmHWM:")[1].split()[0])
        with contextlib.suppress(subprocess.TimeoutExpired):
            child.wait(0.2) if time.perf_counter() - began > 1 else time.sleep(0.003)
    if child.returncode != status:
        raise SystemExit(f"`{arguments[0]}` ended with status {child.returncode}, so its time means nothing")
    return time.perf_counter() - began, peak / 1024


def _analysed(
    wearer: str, folder: Path, montage: Montage, signal: np.ndarray, minutes: int, runs: int
) -> dict[str, Any]:
    """The median of the `runs` on a file in which the signal is repeated for so many minutes."""
    path, samples = folder / "long.edf", round(60 * minutes * montage.rate_hz)
    path.unlink(missing_ok=True)
    with EdfWriter(path, montage) as writer:
        for first in range(0, samples, signal.shape[1]):
            writer.write(signal[:, : samples - first])
    arguments = ["analyze", str(path), "--json", "--state-dir", str(folder)]
    took_s, peak = np.median([_timed(arguments) for _ in range(runs)], axis=0)
    return {
        "name": f"analyze, {minutes} min of {len(montage.channels)} channels, {wearer}",
        "seconds": round(took_s, 1),
        "times_real": round(60 * minutes / took_s),
        "memory_mib": round(peak),
    }


def analyze(folder: Path, _: float) -> Rows:
    """On a simulated person, and once on each `test` person who wore an EPOC."""
    for montage, minutes in ((EPOC, 60), (CAP, 15)):
        bench.enrol(folder, "wearer", montage)
        yield _analysed("simulated", folder, montage, bench.signal_of("wearer", montage, 60), minutes, _RUNS)
    if not DATA.is_dir():
        yield {"name": "analyze, real people", "skipped": _NO_DATA}
        return
    entries = [entry for entry in find(DATA) if (entry.dataset, entry.split) == ("epoc", "test")]
    rows = [_analysed(e.person, folder, EPOC, bench.real_wearer(folder, [e.path]), 60, runs=1) for e in entries]
    speeds = sorted(row["times_real"] for row in rows)
    yield {
        "name": f"analyze, 60 min of 14 channels, each of {len(rows)} real people",
        "times_real": {"in_all": round(statistics.harmonic_mean(speeds)), "each": speeds},
        "memory_mib": max(row["memory_mib"] for row in rows),
    }


def startup(folder: Path, _: float) -> Rows:
    for arguments, status in ((["--help"], 0), (["check", "a", "--timeout", "0", "--state-dir", str(folder)], 1)):
        took_s = np.median([_timed(arguments, status)[0] for _ in range(7)])
        yield {"name": arguments[0], "seconds": round(float(took_s), 3)}
    with bench.running([*bench.EEGAUTHD, "run", "--state-dir", str(folder)]) as process:
        bench.observe(process, f"ipc://{folder}/events.sock", None, 5, 0.1)
        began = time.perf_counter()
        process.terminate()
        process.wait()
        yield {"name": "exit after SIGTERM", "seconds": round(time.perf_counter() - began, 2)}


def main() -> None:
    parts: dict[str, Callable[[Path, float], Rows]] = {
        f.__name__: f for f in (real, peers, idle, one, room, real_room, crowd, analyze, startup)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--seconds", type=float, default=30)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as root:
        for name in options.parts or parts:
            loopback_lsl(Path(root), 2 * ROOM + 16 if name.endswith("room") else 32)
            (Path(root) / name).mkdir()
            if name.endswith("room") and options.parts != [name]:  # liblsl reads its config once a process
                subprocess.run([sys.executable, "-m", "tools.performance", name, "--seconds", str(options.seconds)])
                continue
            for row in parts[name](Path(root) / name, options.seconds):
                print(json.dumps(row), flush=True)


if __name__ == "__main__":
    main()
