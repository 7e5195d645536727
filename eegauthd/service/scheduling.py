"""How Linux shares a core among the daemon's threads.

liblsl wakes a thread for each chunk of each stream, and ZeroMQ wakes one for each event. In a full room they would
interrupt the decision loop thousands of times a second, and each time push its work out of the processor's caches.
"""

import contextlib
import os
from pathlib import Path


def wake_without_interrupting() -> None:
    """From now on, a thread of this process that wakes waits for a free core, or for the running thread's turn to end.

    It keeps its share of the processor. New threads inherit this, and a policy that an administrator chose is kept.
    """
    for thread in Path("/proc/self/task").glob("*"):
        with contextlib.suppress(OSError):  # The thread has ended, or a sandbox forbids it.
            if os.sched_getscheduler(int(thread.name)) == os.SCHED_OTHER:
                os.sched_setscheduler(int(thread.name), os.SCHED_BATCH, os.sched_param(0))
