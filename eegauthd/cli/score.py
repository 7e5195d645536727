from eegauthd.cli.options import Files, Headset, Json, Part, Setup, State, emit, grouped
from eegauthd.errors import printable


@grouped
def score(files: Files, setup: Setup, headset: Headset, part: Part, state: State, as_json: Json = False) -> None:
    """Score each whole file against each enrolled person. Above 0 favours them."""
    from eegauthd.offline import Offline

    offline = Offline(setup.load(), state.folder)
    for file in files:
        scores = offline.scores(part.open(file, headset))
        if as_json:
            emit({"source": file, "scores": scores})
        else:
            shown = [f"{name} {'unusable' if value is None else f'{value:+.1f}'}" for name, value in scores.items()]
            print(printable(f"{file}: {', '.join(shown) or 'nobody is enrolled'}"))
