"""One source with the daemon's own monitor, caches and store, driven by the test and on a clock of its own."""

import numpy as np

from eegauthd.config import Config, SourceConfig
from eegauthd.decision.presets import PRESETS
from eegauthd.headsets.electrodes import in_order
from eegauthd.headsets.layout import Montage
from eegauthd.service.enrolment_cache import EnrolmentCache
from eegauthd.service.learner import Learner
from eegauthd.service.memory_cache import MemoryCache
from eegauthd.service.reader import Connected
from eegauthd.service.source_monitor import Due, SourceMonitor, decide_and_review
from eegauthd.service.storage_writer import StorageWriter
from eegauthd.sources.connection import Chunk
from eegauthd.storage import people
from eegauthd.storage.store import Store
from tests.support.signals import EPOC, sitting_of

_UNIX_S = 1.8e9


def described(signal, labels=EPOC.channels, rate_hz=EPOC.rate_hz):
    """The montage and samples that an EPOC's signal gives under other labels, or another rate. None drops a channel."""
    channels = in_order([label for label in labels if label])
    return Montage(channels, rate_hz), signal[[list(labels).index(name) for name in channels]]


class Desk:
    def __init__(self, state_dir, model, **settings):
        self.store, self.writer = Store(state_dir), StorageWriter(state_dir)
        with self.store.writing() as vault:
            self.memories = MemoryCache(self.store, vault, self.writer)
        self.enrolments = EnrolmentCache(self.store, model)
        self.offers, self.learner = [], Learner(self.store)
        self.monitor = SourceMonitor(SourceConfig(), Config(**settings), self.writer, self.memories, self.offers.append)
        self.now = 1000.0
        self.connect()

    def connect(self, montage=EPOC, live=True):
        self.montage, self._last = montage, None
        with self.enrolments.holding(montage.channels) as gallery:
            self.monitor.connect(Connected(montage, live, False), gallery, _UNIX_S + self.now)

    def enrol(self, name, signal, add=False):
        people.enrol(self.store, name, [sitting_of(signal, self.montage)], add, 0)
        self.refresh()

    def remove(self, name):
        self.settle()
        people.remove(self.store, name, 0)
        self.refresh()

    def refresh(self):
        changed = self.enrolments.refresh()
        self.memories.unload(changed)
        self.monitor.adopt(self.enrolments.galleries[self.montage.channels], changed, self.now)

    def learn(self):
        """Consider what has been offered, as the daemon does. Returns the origins of the sittings learnt."""
        origins = []
        while self.offers:
            offer, preset = self.offers.pop(0), PRESETS[self.monitor.config.preset]
            if learnt := self.learner.consider(offer, self.enrolments, preset, _UNIX_S + self.now):
                self.memories.add_sitting(learnt.name, learnt.fingerprints, learnt.rate_hz)
                self.monitor.adopt(self.enrolments.galleries[self.montage.channels], learnt.others_changed, self.now)
                origins.append(offer.claim.origin)
        return origins

    def settle(self):
        self.memories.flush()
        self.writer.wait(60)

    def play(self, signal, chunk_s=0.5, lost=0, waits_for_disk=True):
        """What would be published. The signal is joined to what came before without a step."""
        if self._last is not None:
            signal = signal - signal[:, :1] + self._last
        self._last, step, published = signal[:, -1:], round(chunk_s * self.montage.rate_hz), []
        for samples in np.split(signal, range(step, signal.shape[1], step), axis=1):
            self.now += (lost + samples.shape[1]) / self.montage.rate_hz
            due = [Due(self.monitor, window, self.now) for window in self.monitor.take(Chunk(samples, lost))]
            for _, self.monitor.last in decide_and_review(due):
                published.append(self.monitor.last)
            self.monitor.catch_up(self.now)
            lost = 0
            if waits_for_disk:
                self.writer.wait(60)
        return published


def identities(decisions):
    return {decision.identity for decision in decisions} - {None}


def reasons(decisions):
    return {decision.reason for decision in decisions}
