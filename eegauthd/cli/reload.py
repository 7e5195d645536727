import sys

from eegauthd.cli.options import State, grouped
from eegauthd.errors import Refusal, printable
from eegauthd.service.remote import ask


@grouped
def reload(state: State) -> None:
    """Have the daemon read its config and enrolments again. If the config is bad, the old one stays."""
    try:
        reply = ask(state.folder, "reload")
    except Refusal as refusal:
        raise Refusal(f"not reloaded: {refusal.cause}", refusal.remedy) from None
    warnings = [f"{key} has changed; restart the daemon to apply it" for key in reply.get("needs_restart", [])]
    for warning in warnings + [row["problem"] for row in reply.get("damaged", [])]:
        print(printable(f"warning: {warning}"), file=sys.stderr)
    print("Reloaded.")
