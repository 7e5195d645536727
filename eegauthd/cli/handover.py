import os
from typing import Annotated

from typer import Argument

from eegauthd.cli.options import SourceName, State, grouped
from eegauthd.errors import Refusal, printable
from eegauthd.service.remote import ask

_BEGIN_WITHIN_S = 2  # Any later, someone else may be wearing the headset.
_PATIENCE_S = _BEGIN_WITHIN_S + 1  # A login waits for this. Once we have given up, the daemon can no longer begin.


@grouped
def handover(
    state: State,
    name: Annotated[str | None, Argument(metavar="NAME", help="The person [$PAM_USER].")] = None,
    source: SourceName = None,
) -> None:
    """As root, after checking a password: say who the wearer is."""
    from eegauthd.client.subscription import steady_clock

    name = name or os.environ.get("PAM_USER")
    if not name:
        raise Refusal("nobody was named", "give NAME, or run it from pam_exec")
    deadline_s = steady_clock() + _BEGIN_WITHIN_S
    reply = ask(state.folder, "handover", name=name, source=source, deadline_s=deadline_s, timeout_s=_PATIENCE_S)
    print(printable(f"{reply['source']} is learning the wearer as {name}, from the next 20 s of clean signal."))
