"""Trust over time: verification grants it, and tracking keeps it.

Trust ends in one of four ways:

* Tracking finds that the wearer has changed.
* Someone else who is enrolled matches clearly better.
* The headset comes off, or too many electrodes fail.
* Patience runs out. Every second uses some up, and only signal that supports the owner gives it back, so artefacts
  cannot hold trust for long, whoever makes them.
"""

from eegauthd.decision import verification
from eegauthd.decision.presets import PRESETS, Preset, PresetName
from eegauthd.decision.states import Reason
from eegauthd.decision.tracking import Continuity, Doubt, Horizon
from eegauthd.decision.verification import Match, Verdict
from eegauthd.dsp.resample import HOP_S

__all__ = ["PRESETS", "Preset", "PresetName", "Trust", "Verdict"]

_FAULT_S = 1.5  # how long trust outlasts a signal that is broken, not merely disturbed
_SWAMPED_S = 2.75  # and one that is swamped or keeps breaking, since a hard knock looks the same at first
_SHOW_ARTEFACT_AFTER_S = 2.0  # while nobody is trusted
_FORGET_AFTER_S = 5.0  # without usable signal, what was gathered towards verification is dropped
_PATIENCE_REFILL_S = 2.5  # for each supporting score: more than it costs, since one knock voids four windows
_VOUCH_AT, _DISOWN_AT = 2.0, -4.0  # tracking scores that begin a hand-over, and that end one before it has begun
_DOUBT_IN_RATIO = 5.0  # how far doubt at its limit lowers the log-likelihood ratio behind `confidence`
_NOT_VERIFIED = Reason.GATHERING_EVIDENCE, Reason.NO_MATCH, Reason.NEAR_TIE


class Trust:
    """Whether anyone is trusted at one source.

    `tick` is called once a hop, and then at most one of `gather`, `postpone`, `verify`, `vouch`, `track` and `abstain`.
    """

    def __init__(self, preset: Preset) -> None:
        self._preset = preset
        self.reset()

    def reset(self, reason: Reason = Reason.WARMING_UP) -> Verdict:
        """End any trust, and say why."""
        self.verdict = Verdict(reason)
        self.starts_afresh = True  # No signal from before now may count towards verification.
        self.doubt = Doubt(self._preset.tolerance)
        self._ratio, self._people = 0.0, 1
        self._patience_s = self._silent_s = self._broken_s = self._swamped_s = self._rejected_s = 0.0
        return self.verdict

    @property
    def identity(self) -> str | None:
        """Who is trusted, if anyone."""
        return self.verdict.identity

    @property
    def is_rejected(self) -> bool:
        """Whether verification last found that the wearer matches nobody."""
        return self.verdict.reason == Reason.NO_MATCH and not self.starts_afresh

    def tick(self) -> None:
        """Let one hop pass, which uses up patience, or counts against a rejected wearer."""
        if self.identity:
            self._patience_s -= HOP_S
        elif self.verdict.reason == Reason.NO_MATCH:
            self._rejected_s += HOP_S

    def miss(self, seconds: float) -> None:
        """Take note of a hole in the signal. It has no hops, but its time passes all the same."""
        self._patience_s -= seconds
        self._silent_s += seconds

    def gather(self, seconds: float) -> bool:
        """Let the last verdict stand, if no score of so few seconds could change it. Returns whether it does."""
        begun = self.verdict.reason == Reason.GATHERING_EVIDENCE and not self.starts_afresh
        if too_early := begun and seconds < verification.LEAST_S:
            self._heard()
        return too_early

    def postpone(self) -> None:
        """There is signal to verify, and no time for it. Verification's last verdict stands, if it made one."""
        if self.verdict.reason not in _NOT_VERIFIED:
            self.verdict = Verdict(Reason.GATHERING_EVIDENCE)
        self._heard()

    def verify(self, match: Match) -> Verdict:
        """Weigh the evidence while nobody is trusted. It may grant trust."""
        self._heard()
        was_rejected = self.verdict.reason == Reason.NO_MATCH
        self.verdict = verification.verify(match, self._preset, was_rejected, self._rejected_s)
        if self.identity:
            self._ratio, self._people = match.scores[self.identity], match.people
            self._patience_s = self._preset.patience_s
        return self.verdict

    def vouch(self, name: str, score: float, seconds: float) -> Verdict:
        """In place of verification, after a hand-over. `score` is tracking's, against the signal that was learnt."""
        self._heard()
        if seconds < Horizon.RECENT.rule.probe_s:
            self.verdict = Verdict(Reason.GATHERING_EVIDENCE)
        elif score >= _VOUCH_AT:
            self._ratio, self._patience_s = self._preset.accept, self._preset.patience_s
            self.verdict = Verdict(None, name, verification.confidence(self._ratio, [], 1))
        else:
            self.verdict = Verdict(Reason.GATHERING_EVIDENCE if score > _DISOWN_AT else Reason.NO_MATCH)
        return self.verdict

    def track(self, continuity: Continuity, rivals: Match | None = None) -> Verdict:
        """The evidence while someone is trusted. Now and then it includes the scores of the others who are enrolled."""
        owner = self.identity or ""
        self._heard()
        if self.doubt.add(continuity):
            self._patience_s = min(self._preset.patience_s, self._patience_s + _PATIENCE_REFILL_S)
        overtaken = rivals is not None and verification.overtaken(rivals, owner, self._preset)
        if self.doubt.share > 1 or self._patience_s <= 0 or overtaken:
            return self.reset(Reason.GATHERING_EVIDENCE)
        ratio = self._ratio - _DOUBT_IN_RATIO * self.doubt.share
        self.verdict = Verdict(None, owner, verification.confidence(ratio, [], self._people))
        return self.verdict

    def abstain(self, reason: Reason, swamped: bool = False) -> Verdict:
        """Take note of a window that says nothing about who the wearer is. Too many of them end trust."""
        self._silent_s += HOP_S
        if broken := reason in (Reason.BAD_ELECTRODES, Reason.UNFAMILIAR_SIGNAL):
            self._broken_s += HOP_S
        # Movement comes and goes, whereas a headset in the air stays swamped or broken.
        self._swamped_s = self._swamped_s + HOP_S if swamped or broken else 0
        out_of_time = self._patience_s <= 0 if self.identity else self._silent_s > _FORGET_AFTER_S
        if self._broken_s > _FAULT_S or self._swamped_s > _SWAMPED_S or out_of_time:
            return self.reset(reason)
        # A blink must not make the state flicker.
        passing = reason == Reason.ARTEFACT and not self.starts_afresh and self._silent_s <= _SHOW_ARTEFACT_AFTER_S
        if not self.identity and not passing:
            self.verdict = Verdict(reason)
        return self.verdict

    def _heard(self) -> None:
        self.starts_afresh = False
        self._silent_s = self._broken_s = self._swamped_s = 0
