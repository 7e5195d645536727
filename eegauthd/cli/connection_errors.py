"""A subscriber's errors as one line for the command line. `check` uses this, so it imports no typer."""

import contextlib
from collections.abc import Iterator

import zmq

from eegauthd.client import AmbiguousSource
from eegauthd.client.other_sources import UnknownSource
from eegauthd.errors import Refusal, brief


@contextlib.contextmanager
def explained(endpoint: str | None) -> Iterator[None]:
    try:
        yield
    except AmbiguousSource as ambiguity:
        raise Refusal(ambiguity.cause, ambiguity.remedy.replace("`source`", "--source")) from None
    except UnknownSource as unknown:
        raise Refusal(unknown.cause, "correct --source") from None
    except zmq.ZMQError as error:
        raise Refusal(f"cannot connect to {endpoint}: {brief(error)}", "use ipc://PATH or tcp://HOST:PORT") from error
    except ValueError as error:
        raise Refusal(brief(error), "correct --key") from error
