"""The demo: a real daemon process, fed over LSL and followed over ZeroMQ."""

import contextlib
import functools
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eegauthd.client import Client
from eegauthd.decision.events import iso_time
from eegauthd.errors import Refusal, printable
from eegauthd.headsets.electrodes import in_order
from eegauthd.headsets.layout import Montage
from eegauthd.headsets.profiles import profile
from eegauthd.recognition.gathering import FIRST_S, Gatherer
from eegauthd.recognition.loading import load_model
from eegauthd.recordings.datasets import Entry, find
from eegauthd.senders.outlets import NETWORK_WARNING, Outlet
from eegauthd.senders.playing import play
from eegauthd.service.watching import line_for
from eegauthd.sources.simulated import SimulatedPerson
from eegauthd.storage import people
from eegauthd.storage.store import Store

_OWNER = "owner"
_SCENE_S = 30  # the longest that evidence is gathered for
_NEEDED_S = 45
_PAUSE_S, _PAUSE_FOR_PAGE_S = 3, 8  # on a scene's outcome
_BROWSER_WAIT_S = 30


@dataclass(frozen=True)
class Cast:
    about: str
    montage: Montage
    enrolment: np.ndarray
    owner: np.ndarray
    stranger: np.ndarray


def _simulated() -> Cast:
    device = profile("emotiv-epoc")
    montage = Montage(in_order(device.channels), device.rate_hz)
    first, second = (SimulatedPerson(name, montage.channels, montage.rate_hz) for name in ("first", "second"))
    minute = int(FIRST_S * montage.rate_hz)
    about = "These two people are simulated. They show the path, and say nothing about accuracy."
    return Cast(about, montage, first.take(minute), first.take(minute), second.take(minute))


def _real(folder: Path) -> Cast:
    """The first two people with the same headset whom the model has not seen."""
    seen = {identity.partition("/")[2] for identity in load_model().card.trained_on}
    try:
        entries = find(folder)
    except Refusal:
        entries = [Entry(path, "", path.stem) for path in sorted(folder.glob("*.[eEbB][dD][fF]*"))]
    owners: dict[Montage, tuple[Entry, np.ndarray]] = {}
    for entry in (entry for entry in entries if entry.person not in seen):
        montage, signal = entry.load()
        if signal.shape[1] < _NEEDED_S * montage.rate_hz:
            continue
        owner, theirs = owners.setdefault(montage, (entry, signal))
        if owner.person != entry.person:
            cut = min(int((10 + FIRST_S) * montage.rate_hz), theirs.shape[1] // 2)
            about = (
                f"Real people, whom the model never saw: {owner.path.name} is the owner, {entry.path.name} a stranger."
            )
            return Cast(about, montage, theirs[:, cut // 7 : cut], theirs[:, cut:], signal[:, cut // 7 :])
    raise Refusal(f"{folder} lacks two new people with {_NEEDED_S} s on the same headset", "give another --data")


@contextlib.contextmanager
def _daemon(state_dir: Path, stream: str) -> Iterator[None]:
    command = ["run", "--lsl", stream, "--name", "demo", "--allow-replay", "--state-dir", str(state_dir)]
    with tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen([sys.executable, "-m", "eegauthd", *command], stdout=log, stderr=log)
        try:
            yield
        except Refusal:
            if process.poll() is None:
                raise
            log.seek(0)
            raise Refusal(f"the daemon stopped: {log.read().strip()[-200:]}", "run `eegauthd doctor`") from None
        finally:
            process.terminate()
            process.wait()


def _blocks(cast: Cast, connected: threading.Event, swap: threading.Event) -> Iterator[tuple[np.ndarray, int]]:
    """The owner, then the stranger, joined without a step. Nothing is used up before the daemon listens."""
    step = round(cast.montage.rate_hz / 4)
    while not connected.is_set():
        yield cast.owner[:, :1].repeat(step, axis=1), 0
    sent = 0
    while not swap.is_set() and sent + step <= cast.owner.shape[1]:
        yield cast.owner[:, sent : sent + step], 0
        sent += step
    yield cast.stranger - cast.stranger[:, :1] + cast.owner[:, sent - 1, None], 0


def _follow(client: Client, until: tuple[str, ...], limit_s: float, show: Callable[[dict], None]) -> bool:
    deadline = time.monotonic() + limit_s
    for event in client.events():
        if event:
            show(dict(event.raw))
        if (event and event.state in until) or time.monotonic() > deadline:
            return bool(event and event.state in until)
    return False


@contextlib.contextmanager
def _page(state_dir: Path, say: Callable[[str], None]) -> Iterator[None]:
    """Serves the page, and waits a while for someone to open it. The demo's events are not live, so it opts in."""
    import webbrowser

    from eegauthd.client.subscription import Subscription
    from eegauthd.views.feed import PageFeed
    from eegauthd.views.web import PageServer

    stop = threading.Event()
    with contextlib.closing(Subscription(None, None, state_dir, None)) as subscription:
        feed = PageFeed(subscription, state_dir, None)
        server = PageServer(feed, 0, trust_test_events=True)
        threading.Thread(target=feed.pump, args=(stop,), daemon=True).start()
        with server.serving():
            say(f"   The page is at {server.url}")
            # Without a desktop, Python would start a text browser in this terminal.
            if sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"} & os.environ.keys():
                threading.Thread(target=webbrowser.open, args=(server.url,), daemon=True).start()
            if not feed.watched.wait(_BROWSER_WAIT_S):
                say(f"   Nobody has opened it in {_BROWSER_WAIT_S} s, so the demo goes on.")
            try:
                yield
            finally:
                stop.set()


def run_demo(data: Path | None, as_json: bool, web: bool = False) -> None:
    """With `web`, each scene lasts long enough to be looked at on the page."""
    say = functools.partial(print, file=sys.stderr if as_json else sys.stdout, flush=True)
    shown: list[object] = []

    def show(event: dict) -> None:
        now = [event["state"], event["identity"], event["reason"]]
        if as_json or now != shown:
            print(json.dumps(event) if as_json else f"    {line_for(event)}", flush=True)
        shown[:] = now

    cast = _real(data) if data else _simulated()
    if data:
        print(f"warning: {NETWORK_WARNING}", file=sys.stderr)
    say(printable(cast.about))
    connected, swap, stop = threading.Event(), threading.Event(), threading.Event()
    with tempfile.TemporaryDirectory(prefix="eegauthd-demo-") as folder:
        gatherer = Gatherer(cast.montage, FIRST_S)
        gatherer.push(cast.enrolment)
        sitting = gatherer.sitting("the owner's recording", iso_time(time.time()))
        people.enrol(Store(Path(folder)), _OWNER, [sitting], add=False, uid=os.getuid())
        say(f"1. Enrolled the owner from {sitting.clean_s:.0f} s of clean signal. Starting the daemon.")
        outlet = Outlet(cast.montage.channels, cast.montage.rate_hz, name=f"eegauthd-demo-{os.getpid()}")
        arguments = _blocks(cast, connected, swap), cast.montage.rate_hz, outlet, 1, None, stop
        threading.Thread(target=play, args=arguments, daemon=True).start()
        with (
            _daemon(Path(folder), outlet.name),
            Client(state_dir=Path(folder)) as client,
            contextlib.ExitStack() as page,
        ):
            if not _follow(client, ("verifying", "poor_signal"), 30, lambda _: None):
                raise Refusal("the daemon did not find the demo's stream", "check LSLAPICFG, and that loopback is up")
            if web:
                page.enter_context(_page(Path(folder), say))
            say("2. The owner puts the headset on.")
            connected.set()
            _follow(client, ("verifying",), 3, lambda _: None)
            accepted = _follow(client, ("authenticated",), _SCENE_S, show)
            _follow(client, (), _PAUSE_FOR_PAGE_S if web else _PAUSE_S, show)
            say("3. A stranger takes over, with no gap in the signal.")
            swap.set()
            rejected = _follow(client, ("rejected",), _SCENE_S, show)
            if web:
                _follow(client, (), _PAUSE_FOR_PAGE_S, show)
            say("4. The signal stops.")
            stop.set()
            silent = _follow(client, ("no_signal",), 4, show)
            if web:
                _follow(client, (), _PAUSE_S, show)
    scenes = {"accept the owner": accepted, "reject the stranger": rejected, "notice the silence": silent}
    if missed := [scene for scene, happened in scenes.items() if not happened]:
        raise Refusal(f"the daemon did not {missed[0]} in time", "docs/model-card.md says how often that happens")
    say("The owner was accepted, the stranger was rejected, and silence authenticates nobody.")
