"""Adding an offered sitting to an enrolment. It is slow, so it runs off the decision loop."""

import logging
from collections import Counter
from datetime import date
from typing import NamedTuple

from eegauthd.decision.events import iso_time
from eegauthd.decision.presets import Preset
from eegauthd.decision.replay_memory import Fingerprints
from eegauthd.recognition.vetting import objection
from eegauthd.recognition.visitors import without_visitors
from eegauthd.service.enrolment_cache import EnrolmentCache
from eegauthd.service.stretch import Offer
from eegauthd.storage import people
from eegauthd.storage.store import Store

log = logging.getLogger(__name__)

TRIES_A_DAY = 3  # for each person, so that a look-alike cannot wait for a lucky minute


class Learnt(NamedTuple):
    """What the decision loop needs in order to take up a learnt sitting without ending its wearer's trust."""

    name: str
    fingerprints: Fingerprints
    rate_hz: float
    others_changed: set[str]


class Learner:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._day = date.min
        self._tries: Counter[str] = Counter()

    def consider(self, offer: Offer, enrolments: EnrolmentCache, preset: Preset, unix_s: float) -> Learnt | None:
        name, origin = offer.claim
        if (today := date.fromtimestamp(unix_s)) != self._day:
            self._day, self._tries = today, Counter()
        if self._tries[name] >= TRIES_A_DAY:
            return None
        self._tries[name] += 1
        sitting = without_visitors(enrolments.model, offer.gathered.sitting("the headset", iso_time(unix_s), origin))
        if sitting is None:
            log.info("no sitting was learnt: too much of the signal did not match the rest")
            return None
        # Under the store's lock, so that no other change to this enrolment can pass for the learnt one.
        with enrolments.holding(sitting.montage.channels) as everyone, self._store.writing() as vault:
            if not enrolments.is_current(name):
                log.info("no sitting was learnt: the wearer is not enrolled, or their enrolment has just changed")
                return None
            enrolment = self._store.load(name)
            if why_not := objection(sitting, enrolment, everyone, preset):
                log.info("no sitting was learnt: %s", why_not)
                return None
            people.learn(self._store, vault, enrolment, sitting)
            changed = enrolments.refresh()
        self._tries[name] = TRIES_A_DAY  # If someone removes the sitting, it is not learnt again today.
        log.info("a sitting was learnt (%s)", origin)
        return Learnt(name, people.fingerprints_of(sitting), sitting.montage.rate_hz, changed - {name})
