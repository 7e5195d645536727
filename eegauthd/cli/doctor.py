from dataclasses import asdict
from typing import Annotated

from typer import Option

from eegauthd.cli.options import Headset, Json, Link, Setup, SourceName, State, emit, grouped
from eegauthd.cli.wearing import daemon_source
from eegauthd.errors import Refusal, printable


@grouped
def doctor(
    setup: Setup,
    link: Link,
    headset: Headset,
    state: State,
    seconds: Annotated[float, Option(min=3, max=120, help="How long to listen.")] = 6,
    source: SourceName = None,
    as_json: Json = False,
) -> None:
    """Check the set-up and the signal, and say what to do. While a daemon runs, it is the daemon that is checked."""
    from eegauthd.wearer.doctor import examine, examine_daemon

    if held := daemon_source(setup, link, headset, state, source):
        findings = examine_daemon(held, seconds)
    else:
        findings = examine(*setup.one_source(link, headset, source, state.folder), state.folder, seconds)
    failures = []
    for finding in findings:
        if as_json:
            emit(asdict(finding))
        else:
            advice = f"; {finding.remedy}" if finding.remedy else ""
            print(printable(f"{finding.result:5} {finding.check:11} {finding.detail}{advice}"), flush=True)
        if finding.result == "fail":
            failures.append(finding)
    if failures:
        raise Refusal(f"{len(failures)} check(s) failed, first: {failures[0].detail}", failures[0].remedy)
