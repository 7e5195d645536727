from pathlib import Path
from typing import Annotated

from typer import Option

from eegauthd.cli.options import Data, Headset, Json, Setup, State, emit, grouped


@grouped
def evaluate(
    data: Data,
    setup: Setup,
    headset: Headset,
    state: State,
    out: Annotated[Path, Option(metavar="FILE", help="The HTML report.")] = Path("report.html"),
    allow_trained: Annotated[bool, Option("--allow-trained", help="Include people the model was trained on.")] = False,
    as_json: Json = False,
) -> None:
    """Measure a model on a folder of recordings, and write a report."""
    from eegauthd.decision.presets import PRESETS
    from eegauthd.lab.evaluation import measuring
    from eegauthd.lab.evaluation.report import html_report
    from eegauthd.recognition.loading import load_model

    config = setup.load()
    model = load_model(config.model, config.provider)
    result = measuring.evaluate(model, PRESETS[config.preset], data, headset.hints(), allow_trained)
    out.write_text(html_report(result), encoding="utf-8")
    if as_json:
        emit(result.summary | {"report": str(out)})
    else:
        lines = [f"{measure}: {figures}" for measure, figures in measuring.headlines(result.summary)]
        print(*lines, *result.summary["notes"], f"Wrote {out}.", sep="\n")
