"""Hand-overs on real sittings, with and without a stranger who takes over while the wearer is being learnt."""

import numpy as np

from eegauthd.decision.presets import PRESETS
from eegauthd.engine import Engine, decide
from eegauthd.errors import Refusal
from eegauthd.headsets.layout import Montage
from eegauthd.lab.evaluation.protocol import joined
from eegauthd.lab.evaluation.sittings import STAYED_S, Day
from eegauthd.recognition.gallery import Gallery
from eegauthd.recognition.model import Model
from eegauthd.service.handover import Handover
from eegauthd.sources.connection import Chunk

SWAPS_S = (1, 3, 5, 8, 12, 15, 18)  # after the command
_OWNER_FROM_S, _STRANGER_FROM_S = 20, 30


def lasts(model: Model, montage: Montage, signal: np.ndarray) -> bool:
    """Whether a hand-over at the start of (n_channels, n_times) holds until STAYED_S after it has been learnt."""
    handover, second = Handover("owner", montage, model), round(montage.rate_hz)
    engine, held_s = Engine(montage, Gallery(model, montage.channels, {}), PRESETS["balanced"]), 0
    for samples in np.split(signal, range(second, signal.shape[1], second), axis=1):
        if handover.gallery is None:
            try:
                handover.learn(Chunk(samples))
            except Refusal:
                return False
        elif not held_s:
            engine.use(handover.gallery)
        held_s += engine.gallery.handed_over
        windows = engine.take(samples)
        if any(map(handover.has_lapsed, windows, decide([(engine, window) for window in windows]))):
            return False
        if held_s >= STAYED_S:
            break
    return engine.trust.identity is not None


def lasts_for_strangers(model: Model, owner: Day, stranger: Day) -> list[bool]:
    """For a swap without a gap at each of SWAPS_S."""
    swaps = (joined(owner.cut(_OWNER_FROM_S, swap_s), stranger.cut(_STRANGER_FROM_S)) for swap_s in SWAPS_S)
    return [lasts(model, owner.montage, signal) for signal in swaps]
