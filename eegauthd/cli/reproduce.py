import sys
from dataclasses import replace
from typing import Annotated

from typer import Argument, Option

from eegauthd.cli.options import Data, Json, State, emit, grouped
from eegauthd.statedir import own_state_dir


@grouped
def reproduce(
    name: Annotated[str, Argument(metavar="NAME", help="wang, li, gomez-tapia, svetlakov or wilaiprasitporn.")],
    data: Data,
    state: State,
    quick: Annotated[bool, Option("--quick", help="A few experiments, briefly trained.")] = False,
    only: Annotated[list[str] | None, Option(metavar="PATTERN", help="Run the experiments that match.")] = None,
    folds: Annotated[int | None, Option(min=1, help="Run at most this many folds of each.")] = None,
    epochs: Annotated[int | None, Option(min=1, help="Train for at most this many epochs.")] = None,
    seconds: Annotated[float | None, Option(min=20, help="Use at most this much of each recording.")] = None,
    width: Annotated[float | None, Option(min=0.01, max=4, help="Share of the networks' filters.")] = None,
    as_json: Json = False,
) -> None:
    """Run the experiments of a published method."""
    from eegauthd.lab import reproducing
    from eegauthd.lab.study import QUICK, Effort

    limits: dict = {"folds": folds, "epochs": epochs, "seconds": seconds, "width": width}
    effort = replace(QUICK if quick else Effort(), **{key: value for key, value in limits.items() if value})
    folder = state.state_dir or own_state_dir()
    for row in reproducing.reproduce(name, data, effort, only or [], folder, lambda line: print(line, file=sys.stderr)):
        if as_json:
            emit(row)
        else:
            figure = f"EER {row['eer_pct']}%" if "eer_pct" in row else f"accuracy {row['accuracy_pct']}%"
            print(f"{row['experiment']:48}{row['people']:4} people  {figure}", flush=True)
