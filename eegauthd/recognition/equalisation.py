"""The whitened cosine again, without what the headset may have given to all its wearers.

An unseen amplifier, or a sender's filter, moves every wearer the same way from the background model's mean, and so
makes their cosines high. Most of that move is the same on every electrode, or the same at every frequency. Taking those
parts of the template out of both sides leaves cosines that hardly depend on the headset, as cepstral mean subtraction
does in speaker verification.

These cosines are weighed by a linear rule. The networks know more, but much of what they know holds only for the
amplifiers that they were trained on, and a rule with eight weights has no room for that.
"""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from eegauthd.features.psd import BANDS_HZ, BINS
from eegauthd.features.vector import EDGE_WIDTH, NODE_WIDTH
from eegauthd.recognition.background import clipped_direction
from eegauthd.settings import Settings

_N_VIEWS = 2
_MOST_COSINE = 0.99  # Fisher's z has no limit.
_TINY = 1e-6


class Equalised(NamedTuple):
    """What the linear rule weighs. Each field is (n_probes,), and model files depend on their order."""

    cosine_without_shared: np.ndarray  # Fisher's z, in the first view of `headset_offsets`
    cosine_without_own: np.ndarray  # and in the second
    log_template_size: np.ndarray  # in the first view. Whatever sets a template far apart, a stranger may share.
    log_distance: np.ndarray  # between the whitened probe and template, which no offset changes
    log_probe_s: np.ndarray
    log_template_s: np.ndarray
    log_electrodes: np.ndarray


class LinearRule(Settings):
    """From `Equalised` measures to the log-likelihood ratio that a probe is of a template's own sitting."""

    weights: tuple[float, ...] = Field(min_length=len(Equalised._fields), max_length=len(Equalised._fields))
    offset: float
    share: float = Field(ge=0, le=1)  # of the answer that is its own, where it has its whole say

    def joined_with(self, ratios: np.ndarray, measures: Equalised, say: np.ndarray) -> np.ndarray:
        """The networks' `ratios`, moved towards its own as its `say` goes from 0 to 1. All are (n_probes,)."""
        own = np.dot(self.weights, measures) + self.offset
        return ratios + self.share * say * (own - ratios)


def _offsets(features: np.ndarray, width: int, n_frequencies: int) -> np.ndarray:
    """`headset_offsets` for the electrodes or the pairs alone, each of which has `width` features."""
    by_site = features.reshape(-1, width // n_frequencies, n_frequencies)
    shared = np.broadcast_to(by_site.sum(axis=0) / max(1, len(by_site)), by_site.shape)
    own = (by_site - shared).mean(axis=2, keepdims=True)
    return np.array([shared, shared + own]).reshape(_N_VIEWS, -1)


def headset_offsets(centred: np.ndarray, node_size: int) -> np.ndarray:
    """(n_views, n_kept): two guesses at the headset's part in a template's difference (n_kept,) from the background.

    The first is what all electrodes, or all pairs, share: a filter or a reference. The second adds what each of them
    has of its own at all frequencies: its gain or its place.
    """
    nodes, edges = centred[:node_size], centred[node_size:]
    return np.concatenate([_offsets(nodes, NODE_WIDTH, BINS), _offsets(edges, EDGE_WIDTH, len(BANDS_HZ))], axis=1)


class EqualisedReference:
    """A template, ready to be compared with probes."""

    def __init__(self, template: np.ndarray, offsets: np.ndarray, seconds: float, electrodes: int) -> None:
        """`template` (n_kept,) and its `headset_offsets` are whitened alike."""
        self._template, self._offsets = template, offsets
        self._directions, log_sizes = clipped_direction(template - offsets)
        self._log_size, self._log_amounts = log_sizes[0], np.log([seconds, electrodes])

    def measures(self, probes: np.ndarray, seconds: np.ndarray) -> Equalised:
        """`probes` (n_probes, n_kept) are whitened like the template, and have so many `seconds` (n_probes,)."""
        count, length = probes.shape
        directions = clipped_direction((probes - self._offsets[:, None]).reshape(-1, length))[0]
        cosines = np.vecdot(directions.reshape(_N_VIEWS, count, length), self._directions[:, None])
        without_shared, without_own = np.arctanh(cosines.clip(-_MOST_COSINE, _MOST_COSINE))
        log_template_s, log_electrodes = self._log_amounts[:, None].repeat(count, axis=1)
        return Equalised(
            cosine_without_shared=without_shared,
            cosine_without_own=without_own,
            log_template_size=np.full(count, self._log_size),
            log_distance=np.log(np.abs(probes - self._template).mean(axis=1) + _TINY),
            log_probe_s=np.log(seconds),
            log_template_s=log_template_s,
            log_electrodes=log_electrodes,
        )
