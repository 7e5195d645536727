"""Giving freed memory back to the system."""

import ctypes


def give_memory_back() -> None:
    """Work on a whole enrolment takes tens of megabytes for a moment, and glibc would keep them all day."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
