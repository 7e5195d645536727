"""The shipped kind of model: whitened embeddings and raw differences, weighed by a small ONNX network."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from eegauthd.features.vector import FeatureLayout, layout_for
from eegauthd.recognition.model import Model, ModelCard
from eegauthd.recognition.population import UNIT, Population, Whitener, covering, kinship, whitener
from eegauthd.recognition.runtime import Session
from eegauthd.recognition.summary import Summary

# Beyond the lengths seen in training, more signal is not taken as more certainty.
MAX_PROBE_S, MAX_TEMPLATE_S = 10.0, 60.0
# Two repairs of the same electrodes leave the same trace in the reference, which makes strangers a little more alike.
_SHARED_REPAIR_MARGIN = 4.5


def live_parts(layout: FeatureLayout, features: np.ndarray, live: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    nodes, edges = layout.split(features)
    return (nodes, edges) if live.all() else (nodes[:, live], edges[:, layout.live_edges(live)])


def log_seconds(summaries: Sequence[Summary], limit_s: float) -> np.ndarray:
    return np.log([min(summary.seconds, limit_s) for summary in summaries], dtype=np.float32)


@lru_cache(maxsize=128)
def _prepared(
    space: Whitener, layout: FeatureLayout, live: bytes, templates: tuple[Summary, ...]
) -> tuple[np.ndarray, list[np.ndarray]]:
    mask = np.frombuffer(live, bool)
    means = np.array([template.mean for template in templates])
    variances = np.array([template.variance for template in templates])
    parts = (*live_parts(layout, means, mask), *live_parts(layout, variances, mask))
    return space.embed(means), [*map(np.ascontiguousarray, parts), log_seconds(templates, MAX_TEMPLATE_S)]


class Judge(Model):
    def __init__(self, session: Session, card: ModelCard, populations: list[Population]) -> None:
        super().__init__(session, card)
        self._populations = populations
        self._home = lru_cache(maxsize=8192)(self._likeliest)

    def check(self, channels: tuple[str, ...]) -> None:
        """Every 10-10 montage fits."""

    def describe(self, channels: tuple[str, ...], windows: np.ndarray) -> np.ndarray:
        return layout_for(channels).extract(windows)

    def compare(
        self, channels: tuple[str, ...], live: np.ndarray, probes: Sequence[Summary], templates: Sequence[Summary]
    ) -> np.ndarray:
        layout, key = layout_for(channels), live.tobytes()
        means = np.array([probe.mean for probe in probes])
        inputs = (*live_parts(layout, means, live), log_seconds(probes, MAX_PROBE_S))
        groups = defaultdict(list)
        for k, template in enumerate(templates):
            groups[self._home(layout, template)].append(k)
        scores = np.empty((len(probes), len(templates)))
        for population, members in groups.items():
            space = whitener(population, layout, key)
            embedded, parts = _prepared(space, layout, key, tuple(templates[k] for k in members))
            scores[:, members] = self.session(*inputs, *parts, kinship(space.embed(means), embedded))
        if not live.all():
            dead_in_both = np.array([~p.live for p in probes], float) @ np.array([~t.live for t in templates]).T
            scores -= _SHARED_REPAIR_MARGIN * dead_in_both / len(live)
        return scores

    def direction(self, channels: tuple[str, ...], like: Summary, summaries: Sequence[Summary]) -> np.ndarray:
        layout = layout_for(channels)
        space = whitener(self._home(layout, like), layout, bytes([1]) * len(channels))
        return space.embed(np.array([summary.mean for summary in summaries]))[:, UNIT]

    def typical(self, channels: tuple[str, ...], like: Summary) -> np.ndarray:
        """The features of nobody in particular, on the kind of headset that the template `like` comes from."""
        layout = layout_for(channels)
        return whitener(self._home(layout, like), layout, bytes([1]) * len(channels)).ordinary(like.mean)

    def without(self, sites: tuple[str, ...]) -> "Judge":
        """This model as if it had no population for the amplifier with these sites; for measuring unfamiliar ones."""
        return Judge(self.session, self.card, [p for p in self._populations if set(p.sites) != set(sites)])

    def _likeliest(self, layout: FeatureLayout, template: Summary) -> Population:
        candidates = covering(self._populations, layout.channels)
        return min(candidates, key=lambda p: whitener(p, layout, template.live.tobytes()).misfit(template.mean))
