"""The model card's own tables and plot: python -m tools.card DATA FOLDS [PART...]

FOLDS is the model that `eegauthd train default --folds` wrote; its NAME-foldK.onnx files give the cross-validation.
"""

import multiprocessing
import os
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

os.environ.update(OPENBLAS_NUM_THREADS="1", ORT_DISABLE_TELEMETRY="1")

import numpy as np

from eegauthd.decision.trust import PRESETS
from eegauthd.dsp.frontend import Frontend, Window
from eegauthd.features.vector import BIPOLAR, CORRELATION, PLV, layout_for
from eegauthd.lab.datasets import find
from eegauthd.lab.metrics import eer_pct
from eegauthd.lab.plots import det_figure
from eegauthd.lab.protocol import Subject, Trials, clip_trials, enrol, verdicts
from eegauthd.recognition.gallery import Gallery
from eegauthd.recognition.judge import Judge
from eegauthd.recognition.loading import load_model
from eegauthd.recognition.summary import Summary
from eegauthd.recognition.templates import summary_of
from tools.accuracy import BENCHMARKS, Streams, stream_figures

DATA, FOLDS = Path(sys.argv[1]), Path(sys.argv[2])
_PAIR_FAMILIES = {"correlation": CORRELATION, "PLV": PLV, "bipolar power": BIPOLAR}
_CROSS_VALIDATED = ("epoc", "epoc-2dead", "epoc-20s", "quick30", "quick20", "cyton8", "muse")


def folds(benchmark: str, forget: bool = False) -> Iterator[tuple[Gallery, list[Subject]]]:
    """With `forget`, each model loses the population of the benchmark's own amplifier."""
    cast = BENCHMARKS[benchmark].cast(DATA, "train")
    for path in sorted(FOLDS.parent.glob(f"{FOLDS.stem}-fold*.onnx")):
        model = load_model(path)
        if forget:
            assert isinstance(model, Judge)
            model = model.without(next(e for e in find(DATA) if e.identity == cast[0].name).load()[0].channels)
        unseen = [subject for subject in cast if subject.name not in model.card.trained_on]
        yield enrol(model, unseen), unseen


def pooled_eer(trials: list[Trials]) -> str:
    return f"{eer_pct(np.concatenate([t.genuine for t in trials]), np.concatenate([t.impostor for t in trials])):.1f}"


def _cross_validate(benchmark: str, forget: bool = False) -> tuple[str, list[Streams]]:
    fitted = list(folds(benchmark, forget))
    return pooled_eer([clip_trials(*fold) for fold in fitted]), [Streams.of(*fold) for fold in fitted]


def presets() -> None:
    with multiprocessing.Pool() as pool:
        results = dict(zip(_CROSS_VALIDATED, pool.map(_cross_validate, _CROSS_VALIDATED, 1), strict=True))
    for name, (eer, sets) in results.items():
        print(name, "EER", eer, {preset: stream_figures(sets, PRESETS[preset], 3) for preset in PRESETS})
    everything = [streams for _, sets in results.values() for streams in sets]
    print("one enrolled", {preset: stream_figures(everything, PRESETS[preset], 1) for preset in PRESETS})
    # Owners and strangers weigh the same, as the confidence assumes.
    sides: dict[bool, list[float]] = {True: [], False: []}
    for streams in everything:
        for wearer, hops in streams.minutes:
            for name in streams.names:
                sides[name == wearer] += [
                    v.confidence for v in verdicts(hops, [name], PRESETS["balanced"])[40:] if v.confidence
                ]
    edges = [0, 0.1, 0.5, 0.9, 0.97, 0.99, 1]
    own, other = (np.histogram(sides[side], edges)[0] / len(sides[side]) for side in (True, False))
    print("confidence", edges, "share of owners", (own / (own + other)).round(3))


def unfamiliar() -> None:
    names = ("epoc", "epoc-20s", "quick30", "quick20", "cyton8")
    with multiprocessing.Pool() as pool:
        results = pool.starmap(_cross_validate, [(name, True) for name in names], 1)
    for name, (eer, sets) in zip(names, results, strict=True):
        print("unfamiliar", name, "EER", eer, {preset: stream_figures(sets, PRESETS[preset], 3) for preset in PRESETS})


def _clips(subject: Subject, seconds: float) -> Iterator[list[Window]]:
    """The clean windows of each stretch of a running stream, so that a 1 s probe is one whole window."""
    windows, hops = Frontend(subject.montage).push(subject.probes[0])[1:], int(4 * seconds)
    for first in range(0, len(windows) - hops + 1, hops):
        yield [window for window in windows[first + 3 : first + hops] if not window.problem]


def _trials(gallery: Gallery, probes: list[tuple[str, Summary | None]]) -> Trials:
    """Probes without a clean window are left out."""
    kept = [(name, probe) for name, probe in probes if probe and name in gallery.templates]
    rows = [
        [(scores or {}).get(name, -np.inf) for name in gallery.templates]
        for scores in gallery.score([p for _, p in kept])
    ]
    return Trials(np.array(rows), [name for name, _ in kept], list(gallery.templates))


def _probes(gallery: Gallery, cast: list[Subject], seconds: float) -> list[tuple[str, Summary | None]]:
    return [(s.name, summary_of(gallery.model, gallery.channels, clip)) for s in cast for clip in _clips(s, seconds)]


def lengths() -> None:
    model, cast = load_model(), BENCHMARKS["epoc"].cast(DATA, "test")
    channels = cast[0].montage.channels
    clean = {s.name: [w for w in Frontend(s.montage).push(s.enrolment) if not w.problem] for s in cast}
    probes = {seconds: _probes(Gallery(model, channels, {}), cast, seconds) for seconds in (1, 2, 5, 10)}
    for enrol_s in (3, 5, 10, 20, 40, 60):
        summaries = {name: summary_of(model, channels, windows[: 4 * enrol_s - 3]) for name, windows in clean.items()}
        gallery = Gallery(model, channels, {name: [summary] for name, summary in summaries.items() if summary})
        print(
            "enrolment",
            enrol_s,
            {seconds: pooled_eer([_trials(gallery, theirs)]) for seconds, theirs in probes.items()},
        )


def _without(gallery: Gallery, probes: list[tuple[str, Summary | None]], families: set[str]) -> Trials:
    """By the kinship cosine, with these families of features set to the population's mean on both sides."""
    model, channels = gallery.model, gallery.channels
    assert isinstance(model, Judge)
    like = next(iter(gallery.templates.values()))[0]
    dropped = np.zeros(layout_for(channels).size, bool)
    nodes, edges = layout_for(channels).split(dropped)
    nodes[:] = "PSD" in families
    for family, columns in _PAIR_FAMILIES.items():
        edges[:, columns] = family in families
    kept = [(name, probe) for name, probe in probes if probe and name in gallery.templates]
    typical = model.typical(channels, like)
    sides = [probe for _, probe in kept], [theirs[0] for theirs in gallery.templates.values()]
    a, b = (
        model.direction(channels, like, [replace(s, mean=np.where(dropped, typical, s.mean)) for s in side])
        for side in sides
    )
    return Trials(a @ b.T, [name for name, _ in kept], list(gallery.templates))


def contributions() -> None:
    fitted = [(gallery, _probes(gallery, cast, 5)) for gallery, cast in folds("epoc")]
    every = {"PSD", *_PAIR_FAMILIES}
    for families in (set(), *({one} for one in every), *(every - {one} for one in every)):
        print("without", families, pooled_eer([_without(gallery, probes, families) for gallery, probes in fitted]))
    damaged = list(folds("epoc-2dead"))
    for repaired in (True, False):
        for masked in (True, False):

            def changed(w: Window, repaired: bool = repaired, masked: bool = masked) -> Window:
                return replace(w, signal=w.signal * (w.live[:, None] | repaired), live=w.live | (not masked))

            trials = [
                _trials(
                    g,
                    [
                        (s.name, summary_of(g.model, g.channels, list(map(changed, c))))
                        for s in cast
                        for c in _clips(s, 5)
                    ],
                )
                for g, cast in damaged
            ]
            print("two dead: repaired", repaired, "left out of the comparison", masked, pooled_eer(trials))


def det() -> None:
    model, curves = load_model(), {}
    for name in ("epoc", "epoc-2dead", "quick30", "quick20", "cyton8", "muse", "cyton7-20s", "days7", "days4"):
        cast = BENCHMARKS[name].cast(DATA, "test")
        curves[name] = clip_trials(enrol(model, cast), cast)
    det_figure(curves, 6.5).savefig(Path(__file__).parents[1] / "docs/det.png", dpi=100)


if __name__ == "__main__":
    for part in (presets, unfamiliar, lengths, contributions, det):
        if part.__name__ in (sys.argv[3:] or [part.__name__]):
            part()
