from eegauthd.cli.options import Json, State, emit, grouped
from eegauthd.decision.states import ADVICE
from eegauthd.errors import printable
from eegauthd.service.remote import ask


@grouped
def status(state: State, as_json: Json = False) -> None:
    """Show what the daemon is doing."""
    reply = ask(state.folder, "status")
    if as_json:
        emit(reply)
        return
    print(printable("eegauthd {version}, model {model} on {provider}, publishing on {endpoint}".format(**reply)))
    for source in reply["sources"]:
        detail = source["identity"] or source["explanation"] or source["reason"] or "someone"
        advice = f"; {ADVICE[source['reason']]}" if source["reason"] in ADVICE else ""
        print(printable(f"{source['name']}: {source['state']} ({detail}){advice}"))
