"""The `judge` kind of model file 1: an ONNX network that sees the features of a probe and a template themselves.

`train` does not write this kind. It has one calibration, and has not learnt to track.
"""

from collections.abc import Sequence

import numpy as np

from eegauthd.features.vector import FeatureLayout, layout_for
from eegauthd.recognition.background import cohort_scores
from eegauthd.recognition.background_based import BackgroundBased
from eegauthd.recognition.model import Comparison
from eegauthd.recognition.probes import Probe, Template

# Beyond the lengths seen in training, more signal is not taken as more certainty.
_MAX_PROBE_S, _MAX_TEMPLATE_S = 10.0, 60.0
# Two repairs of the same electrodes leave the same trace in the reference, which makes strangers a little more alike.
_SHARED_REPAIR_MARGIN = 4.5


def _usable_parts(layout: FeatureLayout, features: np.ndarray, usable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    nodes, edges = layout.split(features)
    return nodes[:, usable], edges[:, layout.usable_edges(usable)]


class JudgeModel(BackgroundBased):
    """Runs a model file of the kind `judge`."""

    def describe(self, channels: tuple[str, ...], windows: np.ndarray) -> np.ndarray:
        """(n_windows, n_features): the standard features alone."""
        return layout_for(channels).extract(windows)

    def compare(
        self, channels: tuple[str, ...], usable: np.ndarray, probes: Sequence[Probe], template: Template
    ) -> Comparison:
        """Score each probe once, and give that score as the answer to every question."""
        layout, space = layout_for(channels), self._space(channels, template, usable)
        means = np.array([probe.mean for probe in probes])
        scores = self.session(
            *_usable_parts(layout, means, usable),
            np.log([min(probe.seconds, _MAX_PROBE_S) for probe in probes]),
            *_usable_parts(layout, template.mean[None], usable),
            *_usable_parts(layout, template.variance[None], usable),
            np.log([min(template.seconds, _MAX_TEMPLATE_S)]),
            cohort_scores(space.embed(means), space.embed(template.mean[None])),
        )
        dead_in_both = np.array([np.mean(~probe.usable & ~template.usable) for probe in probes])
        return Comparison.of_one_score(scores[:, 0] - _SHARED_REPAIR_MARGIN * dead_in_both)
