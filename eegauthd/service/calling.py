"""Having another thread run a job, and waiting for its outcome."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

T = TypeVar("T")


def call_through(submit: Callable[[Callable[[], object]], None], job: Callable[[], T]) -> T:
    """Return or raise what `job` does. `submit` hands it to a thread, which must not be the caller's own."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(job())
        except Exception as error:
            future.set_exception(error)

    submit(run)
    return future.result()
