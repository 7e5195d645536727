"""Running jobs on every core."""

import multiprocessing
import os
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

T = TypeVar("T")

_MAX_WORKERS = 8
_job: Callable[[Any], Any]


def _run(item: Any) -> Any:
    return _job(item)


def in_parallel(job: Callable[[Any], T], items: Iterable[Any]) -> list[T]:
    """Workers are forked, so they inherit what `job` refers to instead of being sent a gigabyte."""
    global _job
    _job = job
    workers = min(_MAX_WORKERS, os.cpu_count() or 1)
    with threadpool_limits(1), multiprocessing.get_context("fork").Pool(workers) as pool:
        return list(pool.imap(_run, items))
