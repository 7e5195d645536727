import os
import subprocess
import sys

import pytest

POLICIES = """
import os, sys, threading
from eegauthd.service.scheduling import wake_without_interrupting

os.sched_setscheduler(0, int(sys.argv[1]), os.sched_param(0))
before, after = (threading.Thread(target=threading.Event().wait, daemon=True) for _ in range(2))
before.start()
wake_without_interrupting()
after.start()
print(*(os.sched_getscheduler(thread) for thread in (0, before.native_id, after.native_id)))
"""


@pytest.mark.parametrize(("chosen", "expected"), [(os.SCHED_OTHER, os.SCHED_BATCH), (os.SCHED_IDLE, os.SCHED_IDLE)])
def test_every_thread_stops_interrupting_unless_another_policy_was_chosen(chosen, expected):
    said = subprocess.run([sys.executable, "-c", POLICIES, str(chosen)], capture_output=True, text=True, check=True)
    assert said.stdout.split() == [str(expected)] * 3
