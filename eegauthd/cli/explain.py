from pathlib import Path
from typing import Annotated

from typer import Option

from eegauthd.cli.options import File, Headset, Json, Part, Setup, State, emit, grouped
from eegauthd.errors import Refusal


@grouped
def explain(
    file: File,
    setup: Setup,
    headset: Headset,
    part: Part,
    state: State,
    user: Annotated[str | None, Option(metavar="NAME", help="Whose score to explain [the highest].")] = None,
    out: Annotated[Path, Option(metavar="FILE", help="A .png, .svg or .pdf file.")] = Path("explanation.png"),
    as_json: Json = False,
) -> None:
    """Draw which electrodes and bands supported a decision."""
    from eegauthd.lab.evaluation import explaining
    from eegauthd.lab.evaluation.plots import scalp_figure
    from eegauthd.offline import Offline

    if out.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise Refusal(f"cannot tell a picture format from {out.name}", "end it in .png, .svg or .pdf")
    recording = part.open(file, headset)
    gallery = Offline(setup.load(), state.folder).gallery(recording.layout.montage.channels)
    found = explaining.explain(recording, gallery, user)
    title = f"{Path(file).name} against {found.name}: score {found.score:+.1f}"
    scalp_figure(title, found.channels, found.support, "Support for the match").savefig(out, dpi=120)
    if as_json:
        support = {
            band: dict(zip(found.channels, row.round(3).tolist(), strict=True)) for band, row in found.support.items()
        }
        emit({"source": file, "identity": found.name, "score": found.score, "support": support, "picture": str(out)})
    else:
        print(f"Score {found.score:+.1f} against {found.name}. Wrote {out}.")
