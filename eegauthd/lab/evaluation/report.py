"""An evaluation as one HTML file that needs nothing else."""

import base64
import io
from collections.abc import Iterable
from html import escape

import numpy as np
from matplotlib.figure import Figure
from sklearn.manifold import TSNE

from eegauthd.dsp.resample import HOP_S
from eegauthd.lab.evaluation.measuring import Evaluation, headlines
from eegauthd.lab.evaluation.metrics import match_curve
from eegauthd.lab.evaluation.plots import det_figure, panel
from eegauthd.lab.evaluation.protocol import Trials

_STYLE = """
body {font: 16px/1.45 system-ui, sans-serif; max-width: 68em; margin: 2em auto; padding: 0 1em; color: #222}
table {border-collapse: collapse} th, td {padding: .2em 1.5em .2em 0; text-align: left; border-bottom: 1px solid #ddd}
main {display: grid; grid-template-columns: repeat(auto-fit, minmax(24em, 1fr)); gap: 0 2em} img {max-width: 100%}
aside {background: #fff4d6; padding: .5em 1em; margin: .5em 0}
"""


def _section(title: str, caption: str, figure: Figure) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=110)
    source = base64.b64encode(picture.getvalue()).decode()
    return (
        f'<section><h2>{title}</h2><p>{caption}</p><img alt="{title}" src="data:image/png;base64,{source}"></section>'
    )


def _table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    lines = ["".join(f"<th>{cell}</th>" for cell in header)]
    lines += ["".join(f"<td>{escape(str(cell))}</td>" for cell in row) for row in rows]
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def _ranks(trials: Trials) -> Figure:
    figure, axes = panel("Rank", "Clips whose owner is at this rank or better (%)")
    axes.plot(np.arange(1, len(trials.enrolled) + 1), 100 * match_curve(trials), "o-")
    axes.set_ylim(top=100.5)
    return figure


def _scores(trials: Trials) -> Figure:
    figure, axes = panel("Score (log-likelihood ratio)", "Density")
    bins = np.histogram_bin_edges(trials.scores[np.isfinite(trials.scores)], 40).tolist()
    for name, scores in (("owners", trials.genuine), ("strangers", trials.impostor)):
        axes.hist(scores[np.isfinite(scores)], bins, density=True, alpha=0.6, label=name)
    axes.legend()
    return figure


def _map(evaluation: Evaluation) -> Figure:
    figure, axes = panel("t-SNE 1", "t-SNE 2")
    if len(evaluation.embedded) > 4:
        points = TSNE(perplexity=min(20, len(evaluation.embedded) / 4), random_state=0).fit_transform(
            evaluation.embeddings
        )
        axes.scatter(*points.T, c=np.unique(evaluation.embedded, return_inverse=True)[1] % 20, cmap="tab20", s=14)
    return figure


def _timelines(evaluation: Evaluation) -> Figure:
    rows = -(-len(evaluation.timelines) // 4)
    figure = Figure((10, 0.5 + 1.3 * rows), layout="constrained")
    figure.supxlabel("Seconds", fontsize=10)
    for k, (name, (own, other)) in enumerate(evaluation.timelines.items(), start=1):
        axes = figure.add_subplot(rows, 4, k, ylim=(0, 1.05))
        axes.set_title(name, fontsize=9, parse_math=False)
        for verdicts, colour in ((own, "C0"), (other, "C1")):
            seconds = np.arange(1, len(verdicts) + 1) * HOP_S
            axes.plot(seconds, [verdict.confidence for verdict in verdicts], colour, linewidth=1)
            axes.fill_between(seconds, [bool(v.identity) for v in verdicts], color=colour, alpha=0.2, linewidth=0)
    return figure


def _by_person(trials: Trials) -> str:
    rows = []
    for name, scores, same in zip(trials.enrolled, trials.scores.T, trials.same.T, strict=True):
        missed = f"{np.mean(scores[same] <= 0):.0%}" if same.any() else "no probe"
        rows.append((name, missed, f"{np.mean(scores[~same] > 0):.1%}", f"{scores[~same].max():.1f}"))
    return _table(("Person", "Own clips at or below 0", "Strangers' clips above 0", "Highest stranger"), rows)


def html_report(evaluation: Evaluation) -> str:
    facts, trials = evaluation.summary, evaluation.trials
    title = escape(f"Evaluation of the model {facts['model']}")
    parts = [
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title>',
        f"<style>{_STYLE}</style><h1>{title}</h1>",
        *(f"<aside>{escape(note)}</aside>" for note in facts["notes"]),
        _table(("Measure", "Result"), headlines(facts)),
        "<p>Each person is enrolled from up to 60 s and probed with later signal that does not overlap it. A clip"
        " without a score counts as a rejection. The confidence interval comes from resampling people.</p><main>",
        _section("DET curve", "Both errors at every threshold. The diagonal marks the EER.", det_figure({"": trials})),
        _section("CMC curve", "Identification among everyone here.", _ranks(trials)),
        _section("Score distributions", "Above 0 favours the enrolled person.", _scores(trials)),
        _section("t-SNE", "The embeddings of clips, coloured by person.", _map(evaluation)),
        "</main>",
        _section(
            "Trust timelines",
            "Confidence for the owner (blue) and the stranger most like them (orange). Shading means authenticated.",
            _timelines(evaluation),
        ),
        f"<h2>Errors by person</h2>{_by_person(trials)}</html>",
    ]
    return "\n".join(parts)
