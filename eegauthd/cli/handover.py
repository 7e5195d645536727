import os
from typing import Annotated

from typer import Argument

from eegauthd.cli.options import SourceName, State, grouped
from eegauthd.errors import printable
from eegauthd.service.remote import ask


@grouped
def handover(
    state: State,
    name: Annotated[str | None, Argument(metavar="NAME", help="The person [$PAM_USER].")] = None,
    source: SourceName = None,
) -> None:
    """As root, after checking a password: say who the wearer is."""
    name = name or os.environ.get("PAM_USER", "")
    reply = ask(state.folder, "handover", name=name, source=source)
    print(printable(f"{reply['source']} is learning the wearer as {name}, from the next 20 s of clean signal."))
