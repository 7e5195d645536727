"""The closed lists of states and reasons. This module imports nothing heavy, since clients use it."""

from enum import StrEnum


class State(StrEnum):
    """What an event says of the wearer. Only AUTHENTICATED names anyone."""

    NO_SIGNAL = "no_signal"
    POOR_SIGNAL = "poor_signal"
    VERIFYING = "verifying"
    AUTHENTICATED = "authenticated"
    REJECTED = "rejected"


class Reason(StrEnum):
    """Why nobody is authenticated. docs/troubleshooting.md gives the remedy for each."""

    NO_SOURCE = "no_source"
    STALLED = "stalled"
    SOURCE_REFUSED = "source_refused"
    OVERLOAD = "overload"
    STOPPING = "stopping"
    BAD_ELECTRODES = "bad_electrodes"
    SAMPLES_LOST = "samples_lost"
    ARTEFACT = "artefact"
    UNFAMILIAR_SIGNAL = "unfamiliar_signal"
    WARMING_UP = "warming_up"
    GATHERING_EVIDENCE = "gathering_evidence"
    NEAR_TIE = "near_tie"
    NOBODY_ENROLLED = "nobody_enrolled"
    OTHER_HEADSET = "other_headset"
    LEARNING = "learning"
    THROTTLED = "throttled"
    NO_MATCH = "no_match"
    REPLAY = "replay"


# What an owner who is not recognised should do next, as they often are not on a new day.
ADVICE: dict[str | None, str] = {
    Reason.GATHERING_EVIDENCE: "keep still, since weak evidence is gathered for up to 30 s",
    Reason.NO_MATCH: "on a new day, refit the headset or add today's sitting with `eegauthd enroll NAME --add`",
    Reason.OTHER_HEADSET: "add a sitting with this headset, with `eegauthd enroll NAME --add`",
}

# Every reason belongs to one state, so a sensor fault can never be shown as a wrong person.
STATE_OF: dict[Reason | None, State] = {
    None: State.AUTHENTICATED,
    Reason.NO_SOURCE: State.NO_SIGNAL,
    Reason.STALLED: State.NO_SIGNAL,
    Reason.SOURCE_REFUSED: State.NO_SIGNAL,
    Reason.OVERLOAD: State.NO_SIGNAL,
    Reason.STOPPING: State.NO_SIGNAL,
    Reason.BAD_ELECTRODES: State.POOR_SIGNAL,
    Reason.SAMPLES_LOST: State.POOR_SIGNAL,
    Reason.ARTEFACT: State.POOR_SIGNAL,
    Reason.UNFAMILIAR_SIGNAL: State.POOR_SIGNAL,
    Reason.WARMING_UP: State.VERIFYING,
    Reason.GATHERING_EVIDENCE: State.VERIFYING,
    Reason.NEAR_TIE: State.VERIFYING,
    Reason.NOBODY_ENROLLED: State.VERIFYING,
    Reason.OTHER_HEADSET: State.VERIFYING,
    Reason.LEARNING: State.VERIFYING,
    Reason.THROTTLED: State.VERIFYING,
    Reason.NO_MATCH: State.REJECTED,
    Reason.REPLAY: State.REJECTED,
}
