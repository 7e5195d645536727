"""Everyone's templates for one montage, and the scoring of probes against them."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from eegauthd.dsp.quality import MIN_LIVE
from eegauthd.features.vector import layout_for
from eegauthd.recognition.enrolment import Enrolment
from eegauthd.recognition.familiarity import familiar
from eegauthd.recognition.model import Model
from eegauthd.recognition.summary import Summary
from eegauthd.recognition.templates import template

# With more people than this, a cheap sketch picks the few whom the model then judges.
JUDGE_ALL_UP_TO = 6
SHORTLIST = 3
_SKETCH = 384

Scores = dict[str, float]


class Gallery:
    def __init__(
        self, model: Model, channels: tuple[str, ...], templates: dict[str, list[Summary]], may_shortlist: bool = True
    ) -> None:
        """`templates` has an entry, perhaps empty, for everyone who is enrolled."""
        model.check(channels)
        self.model, self.channels = model, channels
        self.anyone_enrolled = bool(templates)
        self.templates = {name: theirs for name, theirs in templates.items() if theirs}
        self._owners = [name for name, theirs in self.templates.items() for _ in theirs]
        self.shortlists = may_shortlist and len(self.templates) > JUDGE_ALL_UP_TO
        if self.shortlists:
            flat = [summary for theirs in self.templates.values() for summary in theirs]
            self._like = flat[0]
            self._signs = np.random.default_rng(0).choice(
                np.array([-1, 1], np.float32), 2 * len(flat[0].mean) + _SKETCH
            )
            self._sketches = np.vstack([self._sketch(flat[k : k + 64]) for k in range(0, len(flat), 64)])

    @classmethod
    def of(cls, model: Model, channels: tuple[str, ...], enrolments: Iterable[Enrolment]) -> "Gallery":
        model.check(channels)
        return cls(model, channels, {e.name: templates_of(model, e, channels) for e in enrolments})

    def score(
        self, probes: Sequence[Summary], followed: Sequence[Collection[str]] | None = None
    ) -> list[Scores | None]:
        """Log-likelihood ratios for each probe; None where it does not look like EEG.

        With `followed`, a large gallery scores only those names and a shortlist. Without, it scores everyone.
        """
        results: list[Scores | None] = [None] * len(probes)
        names = self._candidates(probes, followed)
        groups = defaultdict(list)
        for k, probe in enumerate(probes):
            groups[probe.live.tobytes(), names[k]].append(k)
        layout = layout_for(self.channels)
        for (_, candidates), members in groups.items():
            group = [probes[k] for k in members]
            features = np.array([probe.mean[: layout.size] for probe in group])
            known = familiar(layout, features, group[0].live, np.array([probe.seconds for probe in group]))
            for k, scores, is_known in zip(members, self._compare(group, candidates), known, strict=True):
                results[k] = scores if is_known and all(map(math.isfinite, scores.values())) else None
        return results

    def _compare(self, probes: list[Summary], names: tuple[str, ...]) -> list[Scores]:
        by_live = defaultdict(list)
        for name in names:
            for summary in self.templates[name]:
                by_live[(summary.live & probes[0].live).tobytes()].append((name, summary))
        best: dict[str, np.ndarray] = {}
        tries: Counter[str] = Counter()
        for key, entries in by_live.items():
            live = np.frombuffer(key, bool)
            if key.count(1) < max(MIN_LIVE, len(live) / 2):
                continue
            ratios = self.model.compare(self.channels, live, probes, [summary for _, summary in entries])
            for (name, _), column in zip(entries, ratios.T, strict=True):
                best[name] = np.logaddexp(best[name], column) if name in best else column
                tries[name] += 1
        # The mean of the sittings' ratios, not their best: more sittings must not be more chances for a stranger.
        columns = {name: (column - math.log(tries[name])).tolist() for name, column in best.items()}
        return [{name: column[k] for name, column in columns.items()} for k in range(len(probes))]

    def _candidates(
        self, probes: Sequence[Summary], followed: Sequence[Collection[str]] | None
    ) -> list[tuple[str, ...]]:
        if not self.shortlists or followed is None or not probes:
            return [tuple(self.templates)] * len(probes)
        nearest = np.argpartition(self._sketch(probes) @ self._sketches.T, -SHORTLIST)[:, -SHORTLIST:]
        return [
            tuple(sorted({self._owners[k] for k in row} | {name for name in theirs if name in self.templates}))
            for row, theirs in zip(nearest.tolist(), followed, strict=True)
        ]

    def _sketch(self, summaries: Sequence[Summary]) -> np.ndarray:
        """Folding with random signs keeps dot products, on average, in a fraction of the length."""
        directions = self.model.direction(self.channels, self._like, summaries)
        count, length = directions.shape
        padded = np.zeros((count, -(-length // _SKETCH) * _SKETCH), np.float32)
        padded[:, :length] = directions * self._signs[:length]
        return padded.reshape(count, -1, _SKETCH).sum(axis=1)


def templates_of(model: Model, enrolment: Enrolment, channels: tuple[str, ...]) -> list[Summary]:
    return [summary for sitting in enrolment.sittings if (summary := template(model, sitting, channels))]
