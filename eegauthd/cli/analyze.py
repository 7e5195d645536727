import json
import sys
from itertools import chain, groupby
from operator import itemgetter

from eegauthd.cli.options import Files, Headset, Json, Part, Setup, State, grouped


@grouped
def analyze(files: Files, setup: Setup, headset: Headset, part: Part, state: State, as_json: Json = False) -> None:
    """Print the events that the daemon would publish for each file."""
    from eegauthd.offline import Offline

    offline = Offline(setup.load(), state.folder)
    for file in files:
        blocks = offline.event_blocks(part.open(file, headset))
        if as_json:
            for events in blocks:
                sys.stdout.write("".join([json.dumps(event) + "\n" for event in events]))
        else:
            from eegauthd.service.watching import line_for

            for _, alike in groupby(chain.from_iterable(blocks), itemgetter("state", "identity", "reason")):
                print(line_for(next(alike), advise=True))
