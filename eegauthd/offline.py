"""Judging recordings against the enrolments of a state folder. Nothing on disk changes, unless it is asked to cache."""

from collections.abc import Iterator
from pathlib import Path

from eegauthd.config import Config
from eegauthd.decision.events import Decision
from eegauthd.decision.presets import PRESETS
from eegauthd.decision.states import Reason
from eegauthd.dsp.frontend import batch_s
from eegauthd.engine import Engine, score_whole
from eegauthd.progress import progress_bar
from eegauthd.recognition.gallery import Gallery
from eegauthd.recognition.loading import load_model
from eegauthd.recordings.recording import Recording
from eegauthd.storage.store import Store
from eegauthd.storage.template_files import TemplateFiles


class Offline:
    def __init__(self, config: Config, state_dir: Path, caches_templates: bool = False) -> None:
        self.model = load_model(config.model, config.provider)
        self.preset = PRESETS[config.preset]
        store = Store(state_dir)
        self._names, self._templates = store.names(), TemplateFiles(store, self.model, writes=caches_templates)
        self._galleries: dict[tuple[str, ...], Gallery] = {}

    def gallery(self, channels: tuple[str, ...]) -> Gallery:
        if channels not in self._galleries:
            self._galleries[channels] = self._templates.gallery(channels)
        return self._galleries[channels]

    def scores(self, recording: Recording) -> dict[str, float | None]:
        montage = recording.layout.montage
        scores = score_whole(montage, self.gallery(montage.channels), recording.blocks())
        return {name: round(scores[name], 4) if name in scores else None for name in self._names}

    def decisions(self, recording: Recording) -> Iterator[list[Decision]]:
        """Those of each block of the recording in turn. There is at least one in all."""
        montage = recording.layout.montage
        engine, decided = Engine(montage, self.gallery(montage.channels), self.preset), 0
        with progress_bar(f"Analysing {Path(recording.origin).name}", recording.samples) as advance:
            for samples, lost in recording.blocks(batch_s(montage)):
                decisions = engine.push(samples, lost)
                yield decisions
                decided += len(decisions)
                advance(samples.shape[1])
        if not decided:
            yield [Decision(recording.seconds, Reason.WARMING_UP, total=len(montage.channels))]
