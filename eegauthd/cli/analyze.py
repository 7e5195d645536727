import json
import sys

from eegauthd.cli.options import Files, Headset, Json, Part, Setup, State, grouped


@grouped
def analyze(files: Files, setup: Setup, headset: Headset, part: Part, state: State, as_json: Json = False) -> None:
    """Print the events that the daemon would publish for each file."""
    from eegauthd.offline import Offline
    from eegauthd.service.watching import line_for

    offline = Offline(setup.load(), state.folder)
    for file in files:
        before = None
        for event in offline.events(part.open(file, headset)):
            now = event["state"], event["identity"], event["reason"]
            if as_json or now != before:
                sys.stdout.write((json.dumps(event) if as_json else line_for(event, advise=True)) + "\n")
            before = now
