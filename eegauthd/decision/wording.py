"""Reasons and faults in words for the wearer. This module imports nothing heavy, since subscribers use it."""

from typing import NamedTuple

from eegauthd.decision.states import ADVICE, Reason


class Wording(NamedTuple):
    """Two clauses, without a capital or a full stop."""

    cause: str
    remedy: str


REASONS: dict[str, Wording] = {
    Reason.NO_SOURCE: Wording("no headset was found", "switch it on, and start its software if it has any"),
    Reason.STALLED: Wording("the signal has stopped", "check the headset's battery and its link"),
    Reason.SOURCE_REFUSED: Wording("the daemon refuses this source", "`eegauthd status` says why"),
    Reason.OVERLOAD: Wording("the daemon cannot keep up", "close busy programs, or run fewer sources here"),
    Reason.STOPPING: Wording("the daemon is stopping", "start it again with `eegauthd run`"),
    Reason.BAD_ELECTRODES: Wording("too many electrodes have no contact", "put the headset on, or refit it"),
    Reason.SAMPLES_LOST: Wording("the link is losing samples", "move the dongle nearer, and away from USB 3 ports"),
    Reason.ARTEFACT: Wording("movement or muscle hides the EEG", "sit still and relax your jaw"),
    Reason.UNFAMILIAR_SIGNAL: Wording("the signal does not look like EEG", "refit the reference electrode"),
    Reason.WARMING_UP: Wording("the signal has just begun", "wait a few seconds"),
    Reason.GATHERING_EVIDENCE: Wording("the wearer is not recognised yet", ADVICE[Reason.GATHERING_EVIDENCE]),
    Reason.NEAR_TIE: Wording("two enrolled people match about equally", "check that nobody is enrolled twice"),
    Reason.NOBODY_ENROLLED: Wording("nobody is enrolled", "enrol with `eegauthd enroll NAME`"),
    Reason.OTHER_HEADSET: Wording("nobody was enrolled with this headset", ADVICE[Reason.OTHER_HEADSET]),
    Reason.LEARNING: Wording("the wearer is being learnt after a login", "sit still for about 20 s"),
    Reason.THROTTLED: Wording("repeated rejections have slowed this source", "keep the headset on for up to 2 minutes"),
    Reason.NO_MATCH: Wording("the wearer matches nobody who is enrolled", ADVICE[Reason.NO_MATCH]),
    Reason.REPLAY: Wording("the signal is a replay of a recording", "use a headset, and wait 30 s"),
}

CONTACT_REMEDIES = {
    "noisy": "move hair aside, and wet it or press it down",
    "flat": "check its wire, and that the channel is switched on",
    "railed": "it has no contact: refit it and the reference",
    "absent": "the sender gives no samples for it",
}
