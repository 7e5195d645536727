"""The measures of how well a probe matches a template. A fusion network turns them into log-likelihood ratios.

There are five families, which fail in different ways:

* The whitened cosine, after removing what varies within other people and then what varies within this template. It
  is the sharpest, but an unseen amplifier shifts everyone alike, so that strangers look similar.
* The normalised distance, in units of the template's own variation. It needs no background model, so no amplifier
  fools it, but a change of state does.
* The generalised eigenvalues of band covariances, which no amplifier changes and a change of state hardly does.
* Rhythm, the shape of the spectrum. It is weak, but it survives putting the headset on again.
* Spectral topography, the way that each band's pattern over the scalp differs from the others'. It needs no background
  model, and its fine detail survives putting the headset on again too.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate
from statistics import median
from typing import NamedTuple

import numpy as np

from eegauthd.features import covariance, topography
from eegauthd.features.covariance import N_BANDS, CovarianceReference, spread_electrodes
from eegauthd.features.groups import N_GROUPS, feature_groups
from eegauthd.features.vector import FeatureLayout
from eegauthd.headsets.electrodes import positions
from eegauthd.recognition.background import COHORT_SCORES, Whitener, clipped_direction, cohort_scores
from eegauthd.recognition.equalisation import Equalised, EqualisedReference, headset_offsets
from eegauthd.recognition.likeness import DIRECTIONS, Likeness
from eegauthd.recognition.probes import Probe, Template
from eegauthd.recognition.projection import project, project_probes
from eegauthd.recognition.variation import OwnVariation

# Beyond the lengths seen in training, more signal is not taken as more certainty.
MAX_PROBE_S, MAX_TEMPLATE_S = 30.0, 60.0
# The ridges of the two regressions on a template's own blocks, as shares of their total variance.
_COSINE_RIDGE, _DISTANCE_RIDGE = 0.02, 0.007
_TINY = 1e-6
_VARIANCE_FLOOR = 0.02  # as a share of the mean variance, so that no feature of a short template seems certain
_MAX_SITTINGS = 4  # the most that a template has in training


class Evidence(NamedTuple):
    """Each field is (n_probes, its width in `WIDTHS`). Side by side, in this order, they are the network's input."""

    cohort: np.ndarray  # the whitened cosine, with its normalisations by the cohort
    whitened: np.ndarray  # cosines and distances once the template's own variation is removed too
    normalised: np.ndarray  # distances in units of the template's own variation
    covariance: np.ndarray  # differences between the band covariances
    rhythm: np.ndarray  # first the cosine of the electrodes' rhythms as recorded, then those of other views
    probe: np.ndarray  # its length, its artefacts, and the electrodes that are dead on both sides
    template: np.ndarray  # its length, its montage, and how well the background model knows its amplifier
    topography: np.ndarray  # first the cosine of its fine detail, then those of other views, then their sizes
    days: np.ndarray  # the cosines with which a template's own sittings match each other; zero if there is but one


# Model files depend on these, and on their order.
WIDTHS = {
    "cohort": len(COHORT_SCORES),
    "whitened": 2 + 2 * N_GROUPS,
    "normalised": 1 + N_GROUPS,
    "covariance": 2 * N_BANDS + 7,
    "rhythm": 10,
    "probe": 3,
    "template": 19,
    "topography": topography.N_MEASURES,  # this and the next from model file 5 on
    "days": 4,
}
# Where each field of `Evidence` lies in the network's input.
COLUMNS = {name: slice(end - WIDTHS[name], end) for name, end in zip(WIDTHS, accumulate(WIDTHS.values()), strict=True)}
ALL_COLUMNS = list(range(sum(WIDTHS.values())))
# The template's seconds, those of one of its blocks, and its number of electrodes, all as logarithms.
TEMPLATE_AMOUNTS = [COLUMNS["template"].start + k for k in (0, 1, 4)]
LOG_ELECTRODES = TEMPLATE_AMOUNTS[-1]
# The logarithm of the number of its sittings, and how well they agree.
DAY_COLUMNS = [COLUMNS["template"].start + 2, *range(COLUMNS["days"].start, COLUMNS["days"].stop)]


def vectors_from_spectra(layout: FeatureLayout, spectra: np.ndarray) -> np.ndarray:
    """Complex (n_windows, n_channels, 44) to (n_windows, n_values): the standard features, then covariances."""
    covariances = covariance.half_band_covariances(spectra.take(spread_electrodes(layout.channels), axis=1))
    return np.concatenate([layout.from_spectra(spectra), covariance.packed(covariances)], axis=1)


class Comparator:
    """One template, made ready for the probes that share the `usable` electrodes with it."""

    def __init__(self, template: Template, space: Whitener) -> None:
        self._space, self._dead, self._seconds = space, ~template.usable, min(template.seconds, MAX_TEMPLATE_S)
        self.same_sites = space.same_sites
        self._own = own = project(space, template.mean[None])
        self._groups = groups = feature_groups(space.node_size, own.features.shape[1])
        blocks = template.blocks[:, space.kept].astype(np.float32, copy=False)

        self._white_variation = OwnVariation(space.whiten(blocks), _COSINE_RIDGE)
        white = self._white_variation.removed_from(own.embedding.white)
        self._direction = clipped_direction(white)[0][0]
        self._white = groups.extend(white)
        self._white_power = self._white**2 @ groups.averaging + _TINY
        self._white_noise = groups.mean_of(np.square, self._white_variation.held_out()) + _TINY

        variance = template.variance[space.kept]
        self._scale = 1 / np.sqrt(variance + _VARIANCE_FLOOR * variance.mean() + _TINY)
        self._variation = OwnVariation(blocks, _DISTANCE_RIDGE, self._scale)
        self._own_noise = groups.mean_of(np.abs, self._variation.held_out()) + _TINY

        self._covariance = CovarianceReference(own.covariances[0])
        self._days = self._between(template.sitting_means)
        self.agreement = float(self._days[0, 0]) if template.sittings > 1 else 1.0  # in fine topography

        self._context = self._describe(template)

    def __call__(self, probes: Sequence[Probe]) -> np.ndarray:
        """(n_probes, n_measures): the network's input."""
        return np.concatenate(self.evidence(probes), axis=1, dtype=np.float32)

    @cached_property
    def likeness(self) -> Likeness:
        """The rough measure of how like this template a probe is."""
        length = self._direction @ self._white[0, : len(self._direction)] + _TINY
        along = self._space.weights_for(self._white_variation.removed_from(self._direction[None]))[0] / length
        mean, variation = self._own.features[0], self._variation.main_directions(DIRECTIONS)
        return Likeness(self._space.kept, mean, self._scale, along, variation)

    def evidence(self, probes: Sequence[Probe]) -> Evidence:
        """Measure how well each probe matches the template."""
        theirs, own, dead = project_probes(self._space, tuple(probes)), self._own, self._dead
        conditions = [
            (math.log(min(p.seconds, MAX_PROBE_S)), p.disturbed, np.count_nonzero(dead & ~p.usable) / len(dead))
            for p in probes
        ]
        return Evidence(
            cohort=cohort_scores(theirs.embedding, own.embedding)[:, 0],
            whitened=np.concatenate(self._whitened(theirs.embedding.white), axis=1),
            normalised=np.concatenate(self._normalised(theirs.features), axis=1),
            covariance=self._covariance.differences(theirs.covariances),
            rhythm=self._rhythm(theirs.rhythms),
            probe=np.array(conditions, np.float32),
            template=self._context.repeat(len(probes), axis=0),
            topography=topography.likenesses(theirs.topography, own.topography),
            days=self._days.repeat(len(probes), axis=0),
        )

    def equalised(self, probes: Sequence[Probe]) -> Equalised:
        """The linear rule's input."""
        white = self._white_variation.removed_from(project_probes(self._space, tuple(probes)).embedding.white)
        return self._equalised.measures(white, np.minimum([probe.seconds for probe in probes], MAX_PROBE_S))

    @cached_property
    def _equalised(self) -> EqualisedReference:
        space, white = self._space, self._white[0, : len(self._direction)]
        offsets = space.whiten(headset_offsets(self._own.features[0] - space.mean, space.node_size))
        return EqualisedReference(white, self._white_variation.removed_from(offsets), self._seconds, space.usable.sum())

    def _describe(self, template: Template) -> np.ndarray:
        """(1, n): the measures of the template alone."""
        sites, embedding = positions(self._space.layout.channels)[self._space.usable], self._own.embedding
        amounts = [
            math.log(self._seconds),
            math.log(template.seconds / len(template.blocks)),
            math.log(min(template.sittings, _MAX_SITTINGS)),
            template.disturbed,
            math.log(len(sites)),
            math.log(sites.var(axis=0).sum()),
        ]
        rhythm, signature = self._own.rhythms[0][0, 0], np.abs(embedding.signature[0]).tolist()
        sizes = [
            math.log(self._white_noise[0]),
            math.log(self._own_noise[0]),
            math.log(rhythm @ rhythm / len(rhythm) + 1e-3),
            self.same_sites,
            embedding.log_size[0],
            embedding.log_signature_size[0],
            embedding.log_signature_size[0] + math.log(median(signature) + _TINY),
            math.log(embedding.cohort_spread[0]),
        ]
        distinctness = np.log(self._white_power / self._white_noise)[0, [0, -1]]
        return np.concatenate([amounts, self._covariance.shape, distinctness, sizes], dtype=np.float32)[None]

    def _between(self, sittings: np.ndarray | None) -> np.ndarray:
        """(1, n): how well each of the sittings (n_sittings, n_values) matches the mean of the others, on average.

        It says what to expect of the owner on yet another day.
        """
        if sittings is None:
            return np.zeros((1, WIDTHS["days"]), np.float32)
        each = project(self._space, sittings)
        others = project(self._space, (sittings.sum(axis=0) - sittings) / (len(sittings) - 1))
        patterns = topography.cosines(each.topography, others.topography)
        whitened = np.vecdot(each.embedding.direction, others.embedding.direction)
        ours, theirs = each.rhythms[0][0], others.rhythms[0][0]
        rhythm = np.vecdot(ours, theirs) / np.sqrt(np.vecdot(ours, ours) * np.vecdot(theirs, theirs) + _TINY)
        return np.column_stack([patterns[:, :2], whitened, rhythm]).mean(axis=0, keepdims=True)

    def _whitened(self, white: np.ndarray) -> list[np.ndarray]:
        """The cosine of all features, then the cosine and the distance in each group."""
        white = self._white_variation.removed_from(white)
        cosine = clipped_direction(white)[0] @ self._direction
        extended = self._groups.extend(white)
        power = (extended * extended) @ self._groups.averaging + _TINY
        product = (extended * self._white) @ self._groups.averaging
        distance = np.maximum(power + self._white_power - 2 * product, _TINY) / self._white_noise
        # It is 0 at the background's mean, and 1 at the template.
        along = np.minimum(np.maximum(product[:, :1] / self._white_power[:, :1], -1), 2)
        return [cosine[:, None], along, product / np.sqrt(power * self._white_power), np.log(distance)]

    def _normalised(self, features: np.ndarray) -> list[np.ndarray]:
        """The distance in each group once the template's own variation is removed, and that of all features before."""
        difference = (features - self._own.features) * self._scale
        unexplained = np.abs(self._groups.extend(self._variation.removed_from(difference)))
        whole = np.abs(difference).sum(axis=1, keepdims=True) / difference.shape[1]
        return [np.log(unexplained @ self._groups.averaging / self._own_noise + _TINY), np.log(whole + _TINY)]

    def _rhythm(self, rhythms: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        """The cosine of each view, and one distance for the electrodes and one for the head."""
        columns = []
        for ours, theirs in zip(rhythms, self._own.rhythms, strict=True):
            product, power, their_power = np.vecdot(ours, theirs), np.vecdot(ours, ours), np.vecdot(theirs, theirs)
            distance = np.maximum(power[:1] + their_power[:1] - 2 * product[:1], 0) / ours.shape[-1]
            columns += [product / np.sqrt(power * their_power + _TINY), np.log(distance + 1e-3)]
        return np.concatenate(columns).T
