"""Checking the set-up, from the libraries to each electrode."""

import importlib
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from scipy.signal import welch

from eegauthd.config import Config, SourceConfig
from eegauthd.dsp.frontend import Frontend, Window
from eegauthd.dsp.quality import Fault, fewest_live
from eegauthd.errors import Refusal, brief
from eegauthd.recognition.loading import load_model
from eegauthd.sources.feed import Feed, open_feed
from eegauthd.sources.ports import check_free, usable_port, usb_ports
from eegauthd.storage import people
from eegauthd.storage.store import Store

_LOUD_MAINS_UV = 100
_REMEDIES = {
    Fault.NOISY: "move hair aside, and wet it or press it down",
    Fault.FLAT: "check its wire, and that the channel is switched on",
    Fault.RAILED: "it has no contact: refit it and the reference",
    Fault.ABSENT: "the sender gives no samples for it",
}


@dataclass(frozen=True)
class Finding:
    result: Literal["ok", "warn", "fail"]
    check: str
    detail: str
    remedy: str = ""


def examine(config: Config, source: SourceConfig, state_dir: Path, seconds: float) -> Iterator[Finding]:
    for check, probe in (
        ("libraries", _libraries),
        ("model", lambda: _model(config)),
        ("enrolments", lambda: _enrolments(state_dir)),
        ("ports", _ports),
        ("source", lambda: _listen(source, seconds)),
    ):
        try:
            yield from probe()
        except Refusal as refusal:
            yield Finding("fail", check, refusal.cause, refusal.remedy)


def _libraries() -> Iterator[Finding]:
    try:
        boards = importlib.import_module("eegauthd.sources.boards").eeg_boards()
    except (ImportError, OSError, RuntimeError) as error:
        raise Refusal(f"BrainFlow's native library does not load: {brief(error)}", "reinstall brainflow") from error
    try:
        lsl = importlib.import_module("eegauthd.sources.liblsl").pylsl.library_version()
    except Refusal as refusal:  # A source that needs it has been refused already.
        yield Finding("warn", "libraries", refusal.cause, refusal.remedy)
        return
    yield Finding("ok", "libraries", f"liblsl {lsl // 100}.{lsl % 100}, BrainFlow with {len(boards)} EEG boards")


def _model(config: Config) -> Iterator[Finding]:
    model = load_model(config.model, config.provider)
    yield Finding("ok", "model", f"{model.card.name} on {model.session.provider}")


def _enrolments(state_dir: Path) -> Iterator[Finding]:
    try:
        rows = people.listing(Store(state_dir))
    except Refusal as refusal:
        yield Finding("warn", "enrolments", refusal.cause, refusal.remedy)
        return
    yield from (Finding("warn", "enrolments", row["problem"]) for row in rows if row["problem"])
    count = sum(not row["problem"] for row in rows)
    yield Finding(
        "ok" if count else "warn", "enrolments", f"{count} usable", "" if count else "run `eegauthd enroll NAME`"
    )


def _ports() -> Iterator[Finding]:
    for path, about in usb_ports():
        try:
            check_free(usable_port(path))
            yield Finding("ok", "ports", f"{path} ({about}) may be used")
        except Refusal as refusal:
            yield Finding("warn", "ports", refusal.cause, refusal.remedy)


def _listen(source: SourceConfig, seconds: float) -> Iterator[Finding]:
    with open_feed(source, patience_s=2, allow_fast=False) as feed:
        frontend, blocks = Frontend(feed.montage), []
        windows: list[Window] = []
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline or len(windows) < 8:
            for chunk in feed.read():
                blocks.append(chunk.samples)
                windows += frontend.push(chunk.samples, chunk.lost)
    layout = feed.connection.layout
    yield Finding("ok", "source", f"{feed.connection.title}, as {layout.device or 'a custom montage'}")
    yield from _link(feed)
    yield from _electrodes(feed.montage.channels, windows[4:], np.hstack(blocks), feed.montage.rate_hz)


def _link(feed: Feed) -> Iterator[Finding]:
    declared_hz = feed.montage.rate_hz
    measured_hz = feed.measured_hz or 0
    detail = f"{measured_hz:.1f} samples a second arrive, of a declared {declared_hz:g}"
    if abs(measured_hz / declared_hz - 1) < 0.12:
        yield Finding("ok", "rate", detail)
    else:
        yield Finding("warn", "rate", detail, "if none are being lost, give the true rate with --rate")
    share = feed.lost / (feed.lost + feed.received)
    remedy = "move the dongle nearer, and away from USB 3 ports and Wi-Fi" if share > 0.005 else ""
    yield Finding("fail" if share > 0.1 else "warn" if remedy else "ok", "loss", f"{share:.1%} of samples lost", remedy)
    if feed.longest_wait_s > 0.45:
        remedy = "for an FTDI dongle, set its latency_timer to 1 ms, as the udev rule in systemd/ does"
        yield Finding("warn", "bursts", f"samples come up to {feed.longest_wait_s:.1f} s apart", remedy)


def _electrodes(channels: tuple[str, ...], windows: list[Window], raw: np.ndarray, rate_hz: float) -> Iterator[Finding]:
    faults = np.array([window.faults for window in windows])
    sizes = np.median([window.signal.std(axis=1) for window in windows], axis=0)
    worst = [Fault(int(np.bincount(column).argmax())) for column in faults.T]
    enough = worst.count(Fault.NONE) >= fewest_live(len(channels))
    for name, fault, size in zip(channels, worst, sizes, strict=True):
        if fault:
            yield Finding(
                "warn" if enough else "fail", "electrode", f"{name} is {fault.name.lower()}", _REMEDIES[fault]
            )
        else:
            yield Finding("ok", "electrode", f"{name} {size:.0f} uV")
    hz, density = welch(np.nan_to_num(raw), rate_hz, nperseg=round(rate_hz))
    hum = {mains: np.sqrt(density[:, np.abs(hz - mains) <= 2].sum(axis=1)) for mains in (50, 60)}
    mains = max(hum, key=lambda frequency: hum[frequency].max())
    loud = ", ".join(name for name, size in zip(channels, hum[mains], strict=True) if size > _LOUD_MAINS_UV)
    detail = f"up to {hum[mains].max():.0f} uV at {mains} Hz" + (f", loud on {loud}" if loud else "")
    yield Finding("warn" if loud else "ok", "mains", detail, "refit the reference, and unplug chargers" if loud else "")
