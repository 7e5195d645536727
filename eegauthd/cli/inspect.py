from eegauthd.cli.options import File, Headset, Json, Part, State, emit, grouped
from eegauthd.errors import printable


@grouped
def inspect(file: File, headset: Headset, part: Part, state: State, as_json: Json = False) -> None:
    """Show what a recording holds."""
    from eegauthd.recordings import inspection

    facts = inspection.inspect(part.open(file, headset))
    if as_json:
        emit(facts)
        return
    lines = [
        "{source}: {format}, {seconds:g} s, {samples} samples at {rate_hz:g} Hz".format(**facts),
        f"{len(facts['channels'])} electrodes, {facts['device'] or 'no known headset'}; median uV before filtering:",
        *(f"  {name:5}{median}" for name, median in facts["median_uv"].items()),
        *([f"ignored: {', '.join(facts['ignored'])}"] if facts["ignored"] else []),
        *(f"warning: {warning}" for warning in facts["warnings"]),
    ]
    print(*map(printable, lines), sep="\n")
