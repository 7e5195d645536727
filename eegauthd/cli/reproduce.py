"""`eegauthd reproduce`: one line, or one JSON object, for each experiment of a paper."""

import sys
from typing import Annotated, Any

from typer import Argument, Option

from eegauthd.cli.options import Data, Json, State, emit, grouped
from eegauthd.statedir import own_state_dir


def in_words(row: dict[str, Any]) -> str:
    """The figure and its spread, then whichever of the baseline, the paper's figure and the gain the row has."""
    measure, key = ("EER", "eer_pct") if "eer_pct" in row else ("accuracy", "accuracy_pct")
    parts = [f"{measure} {row[key]}%" + (f" (sd {row['sd_pct']})" if row["sd_pct"] else "")]
    parts += [f"{whose} {row[f'{whose}_pct']}%" for whose in ("baseline", "paper") if f"{whose}_pct" in row]
    if "gain_pct" in row:
        low, high = row["gain_interval_pct"]
        parts.append(f"{row['gain_pct']:+} points ({low:+} to {high:+}) over {row['versus']}")
    return f"{row['experiment']:48}{row['people']:4} people  {', '.join(parts)}"


@grouped
def reproduce(
    name: Annotated[str, Argument(metavar="NAME", help="wang, li, gomez-tapia, svetlakov or wilaiprasitporn.")],
    data: Data,
    state: State,
    quick: Annotated[bool, Option("--quick", help="The main experiments, in a few minutes.")] = False,
    only: Annotated[list[str] | None, Option(metavar="PATTERN", help="Run the experiments that match.")] = None,
    folds: Annotated[int | None, Option(min=1, help="Run at most this many folds of each.")] = None,
    epochs: Annotated[int | None, Option(min=1, help="Train for at most this many epochs.")] = None,
    seconds: Annotated[float | None, Option(min=20, help="Use at most this much of each recording.")] = None,
    width: Annotated[float | None, Option(min=0.01, max=4, help="Share of the networks' filters.")] = None,
    as_json: Json = False,
) -> None:
    """Run the experiments of a published method."""
    from eegauthd.lab.papers import reproducing
    from eegauthd.lab.papers.study import Effort

    effort = Effort(folds, epochs, seconds, width, quick=quick)
    folder = state.state_dir or own_state_dir()
    for row in reproducing.reproduce(name, data, effort, only or [], folder, lambda line: print(line, file=sys.stderr)):
        if as_json:
            emit(row)
        else:
            print(in_words(row), flush=True)
