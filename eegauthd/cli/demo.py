from pathlib import Path
from typing import Annotated

from typer import Option

from eegauthd.cli.options import Json, State, grouped


@grouped
def demo(
    state: State,
    data: Annotated[Path | None, Option(metavar="DIR", help="Use two real people from this folder.")] = None,
    web: Annotated[bool, Option("--web", help="Also show it on a page, and open that in a browser.")] = False,
    as_json: Json = False,
) -> None:
    """The whole story in one terminal. It uses a temporary state folder."""
    from eegauthd.demo import run_demo

    run_demo(data, as_json, web)
