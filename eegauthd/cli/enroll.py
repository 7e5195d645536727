import sys
from typing import Annotated

from typer import Option

from eegauthd.cli.options import Headset, Json, Link, Name, Part, Setup, SourceName, State, emit, grouped
from eegauthd.errors import printable


@grouped
def enroll(
    name: Name,
    setup: Setup,
    link: Link,
    headset: Headset,
    part: Part,
    state: State,
    file: Annotated[list[str] | None, Option(metavar="F", help="Enrol from a recording; may be repeated.")] = None,
    add: Annotated[bool, Option("--add", help="Keep the earlier sittings, and add this one.")] = False,
    seconds: Annotated[
        float | None, Option(min=8, max=120, help="Clean seconds to gather [60; 20 with --add].")
    ] = None,
    source: SourceName = None,
    as_json: Json = False,
) -> None:
    """Enrol from the live headset or from recordings. Without --add, this replaces an earlier enrolment."""
    from eegauthd.wearer.enrolling import Enroller

    enroller = Enroller(state.folder, name, add, seconds)
    if file:
        result = enroller.from_recordings(setup.load(), [part.open(path, headset) for path in file])
    elif enroller.daemon_holds_headset(link.given):
        result = enroller.through_daemon(source, part.duration)
    else:
        result = enroller.from_source(*setup.one_source(link, headset, source), part.duration)
    for warning in result["warnings"]:
        print(printable(f"warning: {warning}"), file=sys.stderr)
    if as_json:
        emit(result)
    else:
        print(
            f"Enrolled {result['name']}: {result['clean_s']:.0f} s of clean signal in {result['sittings']} sitting(s)."
        )
