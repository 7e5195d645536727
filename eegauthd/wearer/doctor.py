"""Checking the set-up, from the libraries to each electrode."""

import importlib
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, cast

from eegauthd.config import Config, SourceConfig
from eegauthd.decision.states import ADVICE
from eegauthd.decision.wording import CONTACT_REMEDIES
from eegauthd.dsp.quality import fewest_usable
from eegauthd.errors import Refusal, brief
from eegauthd.service.remote import ask
from eegauthd.sources.checkup import Checkup, ElectrodeReport, Report
from eegauthd.sources.feed import open_feed
from eegauthd.sources.ports import check_free, usable_port, usb_ports
from eegauthd.storage import people
from eegauthd.storage.store import Store
from eegauthd.wearer.route import DaemonSource

_LOUD_MAINS_UV = 100


@dataclass(frozen=True)
class Finding:
    result: Literal["ok", "warn", "fail"]
    check: str
    detail: str
    remedy: str = ""


def examine(config: Config, source: SourceConfig, state_dir: Path, seconds: float) -> Iterator[Finding]:
    """Opens the headset, and listens for `seconds`."""
    return _run(
        libraries=_libraries,
        model=lambda: _model(config),
        enrolments=lambda: _enrolments(lambda: people.listing(Store(state_dir))),
        ports=_ports,
        source=lambda: _listen(source, seconds),
    )


def examine_daemon(held: DaemonSource, seconds: float) -> Iterator[Finding]:
    """The daemon listens, and gives only its figures."""
    return _run(
        daemon=lambda: _daemon(held),
        enrolments=lambda: _enrolments(lambda: ask(held.state_dir, "users")["users"]),
        source=lambda: _listen_through_daemon(held, seconds),
    )


def _run(**probes: Callable[[], Iterator[Finding]]) -> Iterator[Finding]:
    for check, probe in probes.items():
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
    from eegauthd.recognition.loading import load_model

    model = load_model(config.model, config.provider)
    yield Finding("ok", "model", f"{model.card.name} on {model.session.provider}")


def _enrolments(listing: Callable[[], list[dict[str, Any]]]) -> Iterator[Finding]:
    try:
        rows = listing()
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
        checkup = Checkup(feed.montage, seconds)
        while not checkup.done:
            for chunk in feed.read():
                checkup.push(chunk, time.monotonic())
    yield Finding("ok", "source", f"{feed.connection.title}, as {feed.connection.layout.device or 'a custom montage'}")
    yield from _judged(checkup.report())


def _daemon(held: DaemonSource) -> Iterator[Finding]:
    status = ask(held.state_dir, "status")
    yield Finding("ok", "daemon", "eegauthd {version} runs, and publishes on {endpoint}".format(**status))
    yield Finding("ok", "model", "{model} on {provider}".format(**status))


def _listen_through_daemon(held: DaemonSource, seconds: float) -> Iterator[Finding]:
    report = cast(Report, ask(held.state_dir, "checkup", source=held.name, listen_s=seconds))
    yield Finding("ok", "source", f"the daemon's source {held.name}, with {len(report['electrodes'])} electrodes")
    yield from _judged(report)
    for row in ask(held.state_dir, "status")["sources"]:
        if row["name"] == held.name:
            detail = row["state"] + (
                f" ({row['identity'] or row['reason']})" if row["identity"] or row["reason"] else ""
            )
            advice = ADVICE.get(row["reason"], "")
            yield Finding("warn" if advice or row["state"] == "rejected" else "ok", "decision", detail, advice)


def _judged(report: Report) -> Iterator[Finding]:
    yield from _link(report)
    yield from _electrodes(report["electrodes"])
    loudest_uv = max(electrode["mains_uv"] for electrode in report["electrodes"])
    loud = ", ".join(electrode["name"] for electrode in report["electrodes"] if electrode["mains_uv"] > _LOUD_MAINS_UV)
    detail = f"up to {loudest_uv:.0f} uV at {report['mains_hz']} Hz" + (f", loud on {loud}" if loud else "")
    yield Finding("warn" if loud else "ok", "mains", detail, "refit the reference, and unplug chargers" if loud else "")


def _link(report: Report) -> Iterator[Finding]:
    declared_hz, measured_hz = report["declared_hz"], report["measured_hz"]
    detail = f"{measured_hz:.1f} samples a second arrive, of a declared {declared_hz:g}"
    if abs(measured_hz / declared_hz - 1) < 0.12:
        yield Finding("ok", "rate", detail)
    else:
        yield Finding("warn", "rate", detail, "if none are being lost, give the true rate with --rate")
    share = report["lost_share"]
    remedy = "move the dongle nearer, and away from USB 3 ports and Wi-Fi" if share > 0.005 else ""
    detail = f"{share:.1%} of samples lost" + (", which can delay the noticing of a new wearer" if remedy else "")
    yield Finding("fail" if share > 0.1 else "warn" if remedy else "ok", "loss", detail, remedy)
    if report["longest_wait_s"] > 0.45:
        remedy = "for an FTDI dongle, set its latency_timer to 1 ms, as the udev rule in systemd/ does"
        yield Finding("warn", "bursts", f"samples come up to {report['longest_wait_s']:.1f} s apart", remedy)


def _electrodes(electrodes: list[ElectrodeReport]) -> Iterator[Finding]:
    enough = sum(not electrode["fault"] for electrode in electrodes) >= fewest_usable(len(electrodes))
    for electrode in electrodes:
        name, fault = electrode["name"], electrode["fault"]
        if fault:
            yield Finding("warn" if enough else "fail", "electrode", f"{name} is {fault}", CONTACT_REMEDIES[fault])
        else:
            yield Finding("ok", "electrode", f"{name} {electrode['size_uv']:.0f} uV")
