"""Hand-over at login: told who the wearer is, learn today's signal and watch that it stays the same.

It is tracking without verification, so it shows continuity, not identity. The template lives in memory only. The
hand-over lasts as long as tracking does, and never comes back.
"""

from eegauthd.decision.events import Decision
from eegauthd.decision.states import Reason
from eegauthd.dsp.frontend import Window
from eegauthd.dsp.resample import HOP_S
from eegauthd.errors import Refusal
from eegauthd.headsets.layout import Montage
from eegauthd.recognition.first_wearer import first_wearer
from eegauthd.recognition.gallery import Gallery
from eegauthd.recognition.gathering import ADDED_S, OFF_THE_HEAD_S, Gatherer
from eegauthd.recognition.guide import agreement
from eegauthd.recognition.model import Model
from eegauthd.sources.connection import Chunk

_BROKEN = (Reason.BAD_ELECTRODES, Reason.UNFAMILIAR_SIGNAL)
_BROKEN_HOPS = 6
# Until the wearer has been learnt, nothing could tell a headset that is changing heads from one that is being knocked.
_UNUSABLE_HOPS = round(OFF_THE_HEAD_S / HOP_S)
_FIRST_MATCH_HOPS = 40


class Handover:
    def __init__(self, name: str, montage: Montage, model: Model) -> None:
        self.name = name
        self.gallery: Gallery | None = None
        self._model = model
        self._gatherer = Gatherer(montage, ADDED_S)
        self._broken = self._unusable = self._unmatched = 0
        self._verified = self._matched = False

    def learn(self, chunk: Chunk) -> None:
        """Sets `gallery` when there is enough signal. Refuses a signal that cannot serve."""
        self._gatherer.push(chunk.samples, chunk.lost)
        if not self._gatherer.done:
            return
        sitting = self._gatherer.sitting("the headset", "")
        channels = sitting.montage.channels
        learnt = first_wearer(self._model, sitting)
        if learnt is None or (agreement(self._model, sitting) or -1) < 0:
            raise Refusal("the signal changed while it was being learnt", "hand over again")
        self.gallery = Gallery(self._model, channels, {self.name: [learnt]}, handed_over=True)

    def has_lapsed(self, window: Window, decision: Decision) -> bool:
        """Call it for each hop, with the engine's decision."""
        broken = window.problem == "bad_electrodes" or decision.reason in _BROKEN
        self._broken = self._broken + 1 if broken else 0
        self._unusable = self._unusable + 1 if broken or window.problem else 0
        if not self.gallery:
            # Someone who was verified is being tracked, which may notice a change of wearer that learning would not.
            was_verified, self._verified = self._verified, decision.identity == self.name
            is_someone_else = decision.identity not in (None, self.name)
            if is_someone_else or (was_verified and not self._verified):
                return True
        elif decision.identity:
            self._matched = True
        else:
            self._unmatched += 1
            if self._matched or decision.reason == Reason.NO_MATCH or self._unmatched > _FIRST_MATCH_HOPS:
                return True
        return not self._matched and (self._broken >= _BROKEN_HOPS or self._unusable >= _UNUSABLE_HOPS)
