"""The daemon's view of who is enrolled: a gallery for each montage in use, rebuilt only where a file has changed."""

import contextlib
import logging
import threading
from collections import Counter
from collections.abc import Iterator

from eegauthd.errors import Refusal
from eegauthd.recognition.gallery import Gallery
from eegauthd.recognition.model import Model
from eegauthd.recognition.probes import Template
from eegauthd.service.heap import give_memory_back
from eegauthd.storage.store import Store, Version
from eegauthd.storage.template_files import TemplateFiles

log = logging.getLogger(__name__)

Channels = tuple[str, ...]
MAX_IDLE_MONTAGES = 8  # galleries that no source holds, kept because a headset that dropped out usually returns


class EnrolmentCache:
    """Building is slow and happens off the decision loop, which only reads `galleries`."""

    def __init__(self, store: Store, model: Model) -> None:
        self.model = model
        self.galleries: dict[Channels, Gallery] = {}
        self._store, self._files = store, TemplateFiles(store, model)
        self._building = threading.Lock()
        self._counting = threading.Lock()
        self._holders: Counter[Channels] = Counter()  # in the order of their last use
        self._changed: set[str] = set()
        self._has_read = False
        self._versions: dict[str, Version] = {}
        self._templates: dict[str, dict[Channels, list[Template]]] = {}

    def for_model(self, model: Model) -> "EnrolmentCache":
        """An empty cache that goes on reporting changes from where this one is."""
        cache = EnrolmentCache(self._store, model)
        with self._building:
            cache._versions, cache._changed, cache._has_read = self._versions, set(self._changed), self._has_read
        return cache

    @contextlib.contextmanager
    def holding(self, channels: Channels) -> Iterator[Gallery]:
        """Builds the gallery if need be, and keeps it in `galleries` meanwhile."""
        self.model.check(channels)
        with self._counting:
            self._holders[channels] = self._holders.pop(channels, 0) + 1
            gallery = self.galleries.get(channels)
        try:
            if gallery is None:
                with self._building:
                    if channels not in self.galleries:
                        self._build()
                    gallery = self.galleries[channels]
            yield gallery
        finally:
            with self._counting:
                self._holders[channels] = self._holders.pop(channels) - 1

    def refresh(self) -> set[str]:
        """Read the store again. Returns the names whose enrolment is new, changed or gone."""
        with self._building:
            self._build()
            changed, self._changed = self._changed, set()
            return changed

    def is_current(self, name: str) -> bool:
        """Whether they are enrolled, and every change to their file has been reported by `refresh`."""
        with self._building:
            is_reported = name in self._versions and name not in self._changed
            return is_reported and self._versions[name] == self._store.version(name)

    def _wanted_montages(self) -> list[Channels]:
        with self._counting:
            idle = [channels for channels, holders in self._holders.items() if not holders]
            for channels in idle[:-MAX_IDLE_MONTAGES]:
                del self._holders[channels]
            self.galleries = {channels: kept for channels, kept in self.galleries.items() if channels in self._holders}
            return list(self._holders)

    def _build(self) -> None:
        montages = self._wanted_montages()
        versions, templates = {}, {}
        for name in self._store.names():
            try:
                version = self._store.version(name)
                same = self._versions.get(name) == version
                earlier = self._templates.get(name, {}) if same else {}
                known = {channels: earlier[channels] for channels in montages if channels in earlier}
                missing = [channels for channels in montages if channels not in known]
                known |= {channels: self._files.templates(name, channels) for channels in missing}
                if not (same or missing or self._files.has_any(name)):
                    self._store.load(name)  # so that damage is reported before any headset is worn
                versions[name], templates[name] = version, known
            except (Refusal, OSError) as problem:
                log.warning("%s", problem)
        changed = {name for name in versions | self._versions if versions.get(name) != self._versions.get(name)}
        self._versions, self._templates = versions, templates
        self.galleries = {
            channels: self.galleries[channels]
            if channels in self.galleries and not changed
            else Gallery(self.model, channels, {name: known[channels] for name, known in templates.items()})
            for channels in montages
        }
        # The first reading changes nothing: no trust or memory is older than it.
        self._changed |= changed if self._has_read else set()
        self._has_read = True
        give_memory_back()
