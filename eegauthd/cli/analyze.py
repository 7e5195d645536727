import sys
import time
from itertools import chain, count, groupby
from operator import attrgetter

from eegauthd.cli.options import Files, Headset, Json, Part, Setup, State, grouped


@grouped
def analyze(files: Files, setup: Setup, headset: Headset, part: Part, state: State, as_json: Json = False) -> None:
    """Print the events that the daemon would publish for each file."""
    from eegauthd.decision.events import event, event_line
    from eegauthd.offline import Offline

    offline = Offline(setup.load(), state.folder)
    for file in files:
        recording = part.open(file, headset)
        source, began, seq = recording.origin, time.time(), count()  # Its events are timed as if it began now.
        blocks = offline.decisions(recording)
        if as_json:
            for decisions in blocks:
                sys.stdout.write("".join([event_line(d, source, next(seq), began + d.t, False) for d in decisions]))
        else:
            from eegauthd.service.watching import line_for

            for _, alike in groupby(chain.from_iterable(blocks), attrgetter("identity", "reason")):
                first = next(alike)
                print(line_for(event(first, source, 0, began + first.t, live=False), advise=True))
