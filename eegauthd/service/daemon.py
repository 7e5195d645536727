"""Starting, reloading and stopping the daemon."""

import gc
import logging
import signal
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from eegauthd.config import Config
from eegauthd.decision.presets import PRESETS
from eegauthd.errors import Refusal
from eegauthd.recognition.loading import load_model
from eegauthd.recognition.model import Model
from eegauthd.service.control import ControlServer
from eegauthd.service.enrolment_cache import EnrolmentCache
from eegauthd.service.heap import keep_heap_small
from eegauthd.service.learner import Learner
from eegauthd.service.loop import Loop
from eegauthd.service.memory_cache import MemoryCache
from eegauthd.service.notify import Notifier
from eegauthd.service.publisher import Access, Publisher
from eegauthd.service.requests import Requests
from eegauthd.service.storage_writer import StorageWriter
from eegauthd.storage import files
from eegauthd.storage.store import Store

log = logging.getLogger(__name__)

_NEEDS_RESTART = ("publish", "socket_mode", "socket_group", "metrics_port", "lsl_peers")
_STOP_S = 0.7
_KEYS_EVERY_S = 1.0


def _confine_lsl(config: Config) -> None:
    if any(not (source.direct or source.simulate) for source in config.sources):
        from eegauthd.sources.lsl_network import confine

        confine(config.lsl_peers, len(config.sources))


def _model_of(config: Config) -> Model:
    model = load_model(config.model, config.provider)
    if not model.learnt_to_track:
        log.warning(
            "%s has not learnt to track, so it drops its owner and misses a swap more often; use the shipped model, "
            "or one from `eegauthd train default`",
            config.model,
        )
    return model


class Daemon:
    def __init__(self, read_config: Callable[[], Config], state_dir: Path) -> None:
        keep_heap_small()
        self._read_config, self._state_dir = read_config, state_dir
        self._config = self._started_with = config = read_config()
        self._changing = threading.Lock()
        self._changing_keys = threading.Lock()
        self._key_problem = ""
        self._notifier = Notifier()
        _confine_lsl(config)
        model = _model_of(config)
        self._store = Store(state_dir)
        with self._store.writing() as vault:
            if files.claim(state_dir / "daemon.lock") is None:
                raise Refusal(f"another daemon already runs for {state_dir}", "stop it, or use another --state-dir")
        metrics = None
        if config.metrics_port:
            from eegauthd.service.metrics import Metrics

            metrics = Metrics(config.metrics_port)
        self._writer = StorageWriter(state_dir)
        self._publisher = Publisher(config, state_dir)
        self._access = self._publisher.access
        memories = MemoryCache(self._store, vault, self._writer)
        self._loop = Loop(EnrolmentCache(self._store, model), self._writer, memories, self._publisher, metrics)

    def run(self) -> None:
        loop, model = self._loop, self._loop.enrolments.model
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: loop.stop())
        signal.signal(signal.SIGHUP, lambda *_: loop.post(self._reload_in_background))
        requests = Requests(
            loop, self._store, self._writer, self._publisher, lambda: self._config, self.reload, self.refresh
        )
        with files.explained(f"make the control socket in {self._state_dir}"):
            control = ControlServer(self._state_dir, requests.answer)
        loop.configure(self._config, loop.enrolments)
        threading.Thread(target=self.refresh, name="refresh", daemon=True).start()
        threading.Thread(target=self._learn, name="learner", daemon=True).start()
        if self._publisher.over_tcp:
            threading.Thread(target=self._follow_keys, name="keys", daemon=True).start()
        log.info("publishing on %s; model %s on %s", self._publisher.endpoint, model.card.name, model.session.provider)
        if self._config.allow_replay:
            log.warning("the replay check is off, so every event says live: false")
        gc.freeze()  # What the imports made never becomes garbage, and scanning it would stall a decision.
        self._notifier.send("READY=1")
        try:
            loop.run(self._notifier)
        finally:
            self._notifier.send("STOPPING=1")
            control.close()
            loop.finish(_STOP_S)
            self._publisher.close()

    def refresh(self) -> None:
        """Take up changes to the keys and the enrolments."""
        self._read_keys()
        with self._changing:
            changed = self._loop.enrolments.refresh()
            self._loop.call(lambda: self._loop.adopt(changed))

    def _learn(self) -> None:
        learner, loop = Learner(self._store), self._loop
        while True:
            offer = loop.offers.get()
            try:
                with self._changing:
                    if learnt := learner.consider(offer, loop.enrolments, PRESETS[self._config.preset], time.time()):
                        loop.call(partial(loop.adopt_learnt, learnt))
            except (Refusal, OSError) as problem:
                log.warning("no sitting was learnt: %s", problem)

    def _read_keys(self) -> None:
        if not self._publisher.over_tcp:
            return
        with self._changing_keys:
            try:
                access, self._key_problem = Access.read(self._config, self._state_dir), ""
            except Refusal as refusal:
                if str(refusal) != self._key_problem:
                    log.error("no subscriber is admitted: %s", refusal)
                access, self._key_problem = Access(keyed=True), str(refusal)
            if access != self._access:
                self._access = access
                self._loop.call(lambda: self._publisher.restrict(access))
                self._writer.submit(self._publisher.advertise)

    def _follow_keys(self) -> None:
        """`keys` says when it has changed them, but the files may also be copied in or deleted."""
        while True:
            time.sleep(_KEYS_EVERY_S)
            self._read_keys()

    def reload(self) -> list[str]:
        """Take up changes to the config, the model and the enrolments. If one is bad, the old ones stay.

        Returns the keys that have changed, and that only a restart applies.
        """
        with self._changing:
            config, enrolments = self._read_config(), self._loop.enrolments
            _confine_lsl(config)
            model = _model_of(config)
            new, old = model.session, enrolments.model.session
            if (new.digest, new.provider) != (old.digest, old.provider):
                enrolments = enrolments.for_model(model)
            unapplied = [key for key in _NEEDS_RESTART if getattr(config, key) != getattr(self._started_with, key)]
            for key in unapplied:
                log.warning("%s has changed; restart the daemon to apply it", key)
            self._loop.call(lambda: self._loop.configure(config, enrolments))
            self._config = config
        self.refresh()
        log.info("reloaded")
        return unapplied

    def _reload_in_background(self) -> None:
        def reload() -> None:
            self._notifier.send("RELOADING=1")
            try:
                self.reload()
            except Refusal as refusal:
                log.error("not reloaded: %s", refusal)
            finally:
                self._notifier.send("READY=1")

        threading.Thread(target=reload, name="reload", daemon=True).start()
