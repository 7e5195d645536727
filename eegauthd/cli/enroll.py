import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option, confirm

from eegauthd.cli.options import Headset, Json, Link, Name, Part, Setup, SourceName, State, emit, grouped
from eegauthd.errors import Refusal, printable

if TYPE_CHECKING:
    from eegauthd.config import SourceConfig


def _someone_can_answer() -> bool:
    return all(stream and stream.isatty() for stream in (sys.stdin, sys.stderr))


def _remember(state_dir: Path, source: "SourceConfig") -> None:
    """The enrolment is stored by now, so a failure here is only a warning."""
    from eegauthd.storage.headset import remember

    try:
        if remember(state_dir, source):
            print("This headset is remembered, so `eegauthd run` needs no options for it.", file=sys.stderr)
    except Refusal as refusal:
        print(f"warning: {refusal}", file=sys.stderr)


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
    yes: Annotated[bool, Option("--yes", "-y", help="Replace an earlier enrolment without asking.")] = False,
    seconds: Annotated[
        float | None, Option(min=8, max=120, help="Clean seconds to gather [60; 20 with --add].")
    ] = None,
    source: SourceName = None,
    as_json: Json = False,
) -> None:
    """Enrol from the live headset or from recordings. Without --add, this replaces an earlier enrolment.

    In a terminal it asks before it does that, unless --yes or --json is given.
    """
    from eegauthd.wearer.enrolling import Enroller

    enroller = Enroller(state.folder, name, add, seconds)
    if not (yes or as_json) and _someone_can_answer() and enroller.would_replace():
        question = f"{name} is enrolled already, and --add would keep those sittings. Replace them all?"
        if not confirm(question, err=True):
            raise Refusal(f"the enrolment of {name} is unchanged", "use --add to add a sitting to it")
    if file:
        result = enroller.from_recordings(setup.load(), [part.open(path, headset) for path in file])
    elif enroller.daemon_holds_headset(link.given):
        result = enroller.through_daemon(source, part.duration)
    else:
        config, chosen = setup.one_source(link, headset, source, state.folder)
        result = enroller.from_source(config, chosen, part.duration)
        if link.given or headset != Headset():
            _remember(state.folder, chosen)
    for warning in result["warnings"]:
        print(printable(f"warning: {warning}"), file=sys.stderr)
    if as_json:
        emit(result)
    else:
        print(
            f"Enrolled {result['name']}: {result['clean_s']:.0f} s of clean signal in {result['sittings']} sitting(s)."
        )
