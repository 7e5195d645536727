from eegauthd.cli.options import Json, State, emit, grouped
from eegauthd.decision.states import ADVICE
from eegauthd.errors import printable
from eegauthd.service.remote import ask


@grouped
def status(state: State, as_json: Json = False) -> None:
    """Show what the daemon is doing, which sources it has refused, and which enrolments are damaged."""
    reply = ask(state.folder, "status")
    if as_json:
        emit(reply)
        return
    endpoints = " and ".join(dict.fromkeys([reply["endpoint"], reply.get("local_endpoint", reply["endpoint"])]))
    lines = ["eegauthd {version}, model {model} on {provider}, publishing on ".format(**reply) + endpoints]
    for source in reply["sources"]:
        refused = source.get("refused")
        explanation = "" if source["explanation"] == refused else source["explanation"]
        detail = source["identity"] or explanation or source["reason"] or "someone"
        advice = f"; {ADVICE[source['reason']]}" if source["reason"] in ADVICE else ""
        lines.append(f"{source['name']}: {source['state']} ({detail}){advice}")
        if refused:
            lines.append(f"{source['name']} was refused: {refused}")
    lines += [f"{row['name']} cannot be recognised: {row['problem']}" for row in reply.get("damaged", [])]
    print(*map(printable, lines), sep="\n")
