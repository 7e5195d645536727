"""Keeping the process no larger than what it uses. Most of that needs glibc, and elsewhere does nothing."""

import ctypes

from eegauthd.recognition.background import forget_idle_whiteners

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # from malloc.h
_MIB = 2**20
TIDY_EVERY_S = 30.0


def keep_heap_small() -> None:
    """Call it before any thread starts.

    By default each thread gets a heap of its own, whose free end `give_memory_back` cannot reach, and every large array
    that is freed raises the amount that a heap may hoard. The limits here lie above what most decisions need.
    """
    if set_option := getattr(ctypes.CDLL(None), "mallopt", None):
        set_option(_M_ARENA_MAX, 1)
        set_option(_M_MMAP_THRESHOLD, _MIB)
        set_option(_M_TRIM_THRESHOLD, 2 * _MIB)


def give_memory_back() -> None:
    """Work on a whole enrolment takes tens of megabytes for a moment, and glibc would keep them all day."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def tidy() -> None:
    """Let go of what has been prepared and is no longer in use. Any thread may call it."""
    forget_idle_whiteners()
    give_memory_back()
