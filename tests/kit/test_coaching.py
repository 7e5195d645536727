"""A live enrolment tells the wearer when to close their eyes."""

import io

import pytest

from eegauthd.wearer.coaching import coaching


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown(monkeypatch, screen, wanted_s, step_s=1):
    """What is written after each number of clean seconds."""
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("sys.stderr", screen)
    written = {}
    with coaching() as show:
        for clean_s in range(0, wanted_s + 1, step_s):
            before = len(screen.getvalue())
            show({"clean_s": clean_s, "wanted_s": wanted_s, "attention": {}, "problem": None})
            written[clean_s] = screen.getvalue()[before:]
    return written


def when(written, words):
    return [clean_s for clean_s, text in written.items() if words in text]


@pytest.mark.parametrize(("screen", "bells_s"), [(Terminal, [20, 40]), (io.StringIO, [])])
def test_the_eyes_are_closed_for_the_middle_third(monkeypatch, screen, bells_s):
    written = shown(monkeypatch, screen(), 60)
    assert [when(written, words) for words in ("eyes open", "Close your eyes", "Open your eyes")] == [[0], [20], [40]]
    assert when(written, "\a") == bells_s


def test_a_cue_is_not_lost_when_progress_jumps_past_it(monkeypatch):
    written = shown(monkeypatch, io.StringIO(), 90, step_s=7)
    assert when(written, "for about 30 s") == [35] and when(written, "Open your eyes") == [63]


def test_the_bell_rings_if_the_sitting_breaks_off_while_the_eyes_are_closed(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("sys.stderr", screen := Terminal())
    with pytest.raises(OSError, match="gone"), coaching() as show:
        show({"clean_s": 25, "wanted_s": 60, "attention": {}, "problem": None})
        raise OSError("gone")
    assert screen.getvalue().count("\a") == 2 and "Open your eyes" in screen.getvalue()


def test_a_short_sitting_has_no_cues(monkeypatch):
    written = shown(monkeypatch, io.StringIO(), 20)
    assert when(written, "eyes") == [] and when(written, "of 20 s clean") == [5, 10, 15, 20]
