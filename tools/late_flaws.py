"""A flaw that begins while the owner is trusted, as when a charger is plugged in, and a stranger who then takes over.

The enrolment is sound, so nothing that is found in it can help.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eegauthd.decision.presets import Preset
from eegauthd.lab.evaluation.protocol import decisions, joined
from eegauthd.lab.evaluation.sittings import STAYED_S, Day
from eegauthd.recognition.model import Model
from tools.flaws import with_flaw

_SOUND_S, _GROWING_S, _OWNER_S, _SPARE_S = 10, 20, 60, 2


class Takeovers(NamedTuple):
    """What happened to one owner."""

    kept: bool  # whether they were trusted as the strangers came
    revoke_s: list[float]  # for each stranger, if so


def _growing(sound: Day, flawed: Day) -> np.ndarray:
    """(n_channels, n_times): the owner's signal, into which the flaw fades."""
    before, after = sound.worn(_OWNER_S), flawed.worn(_OWNER_S)
    times_s = np.arange(before.shape[1]) / sound.montage.rate_hz
    return before + (after - before) * np.clip((times_s - _SOUND_S) / _GROWING_S, 0, 1)


def takeovers(model: Model, preset: Preset, days: Sequence[Day], flaw: str, strangers: int) -> list[Takeovers]:
    """Everyone who wore the headset for long enough is the owner in turn, and meets so many of the others."""
    cast = [day for day in days if day.worn().shape[1] > (_OWNER_S + _SPARE_S) * day.montage.rate_hz]
    flawed, outcomes = [with_flaw(day, flaw) for day in cast], []
    for seed, own in enumerate(cast):
        names, montage, worn = [own.person], own.montage, _growing(own, flawed[seed])
        gallery = own.gallery(model)
        kept, revoke_s = bool(decisions(gallery, names, montage, worn, preset)[-1].identity), []
        others = np.random.default_rng(seed).permutation([k for k in range(len(cast)) if k != seed])
        for other in others[: strangers if kept else 0]:
            log = decisions(gallery, names, montage, joined(worn, flawed[other].worn(STAYED_S + _SPARE_S)), preset)
            revoke_s.append(max(decision.t for decision in log if decision.identity) - _OWNER_S)
        outcomes.append(Takeovers(kept, revoke_s))
    return outcomes
