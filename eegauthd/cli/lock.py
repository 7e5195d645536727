import math
import shutil
import unicodedata
from typing import Annotated

from typer import Option

from eegauthd.cli.options import Json, Name, SourceName, State, grouped
from eegauthd.cli.subscribing import Connect, Key, TrustTestEvents, explained
from eegauthd.errors import Refusal

_DEFAULT_COMMAND = "loginctl lock-session"


@grouped
def lock(
    name: Name,
    state: State,
    grace: Annotated[float, Option(metavar="S", min=0, help="How long trust may be gone before it locks.")] = 10,
    command: Annotated[str, Option(metavar="CMD", help="The shell command that locks.")] = _DEFAULT_COMMAND,
    connect: Connect = None,
    source: SourceName = None,
    key: Key = None,
    accept_handover: Annotated[bool, Option("--accept-handover", help="Count a hand-over as trust.")] = False,
    trust_test_events: TrustTestEvents = False,
    as_json: Json = False,
) -> None:
    """Lock the screen when NAME has gone. It arms whenever they are trusted, and locks if it is ended while armed."""
    from eegauthd.client.subscription import Subscription
    from eegauthd.views.lock import Lock, LockSettings

    if not name:
        raise Refusal("nobody was named", "give the name under which you enrolled")
    if not math.isfinite(grace):
        raise Refusal(f"a grace of {grace} s would never lock", "give --grace a number of seconds")
    if not command.strip():
        raise Refusal("the command is empty, so nothing would lock", "correct --command")
    if command == _DEFAULT_COMMAND and not shutil.which("loginctl"):
        raise Refusal("loginctl is not installed, so nothing would lock", "give your screen locker with --command")
    enrolled_as = unicodedata.normalize("NFC", name)
    settings = LockSettings(enrolled_as, grace, command, source, accept_handover, trust_test_events)
    with explained(connect):
        Lock(settings, Subscription(connect, source, state.folder, key), as_json).run()
