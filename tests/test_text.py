"""Configs, profiles and listings, as Windows and spreadsheets save them."""

import pytest

from eegauthd.config import load_config
from eegauthd.errors import Refusal
from eegauthd.headsets.profiles import profile
from eegauthd.recordings.datasets import Entry, find
from eegauthd.textfiles import bundled

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_profile_reads_the_same_however_it_was_saved(tmp_path, encoding):
    text = "# 0.5 \xb5V a count\n" + (bundled("devices") / "muse.toml").read_text().replace('"muselsl"', '"MuseLSL"')
    (tmp_path / "muse.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert profile(str(tmp_path / "muse.toml")) == profile("muse")


@pytest.mark.parametrize(
    ("line", "encoding", "cause"),
    [
        ("preset = \u201cstrict\u201d", "utf-8", "curly quotes"),
        ('preset =\xa0"strict"', "utf-8", "no-break"),
        ('model = "C:\\Users\\me\\m.onnx"', "utf-8", "backslash"),
        ("metrics_port = 9,5", "utf-8", "decimal point"),
        ('model = "b\xfcro.onnx"', "cp1252", "save it as UTF-8"),
    ],
)
def test_a_slip_in_a_config_is_named(tmp_path, line, encoding, cause):
    (tmp_path / "c.toml").write_text(f"allow_replay = false\n{line}\n", encoding)
    with pytest.raises(Refusal, match=cause):
        load_config(tmp_path / "c.toml")


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("delimiter", ",;\t")
def test_a_listing_reads_the_same_however_it_was_saved(tmp_path, encoding, delimiter):
    (tmp_path / "day").mkdir()
    (tmp_path / "day/zo\xeb.edf").touch()
    text = "Our study\r\nFile|Person|Split|Day|\r\nday\\zo\xeb.edf|Zo\xeb\xa0|Test|2.0|\r\n||||\r\n"
    (tmp_path / "recordings.csv").write_bytes(text.replace("|", delimiter).encode(encoding))
    assert find(tmp_path) == [Entry(tmp_path / "day/zo\xeb.edf", "data", "Zo\xeb", "", "test", "2")]


@pytest.mark.parametrize("name", ["S001R03.edf", "a.edf"])
def test_a_listing_further_down_is_not_passed_over(tmp_path, name):
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / name).touch()
    (tmp_path / "study/recordings.csv").write_text(f"file,person,split\n{name},x,test\n")
    with pytest.raises(Refusal, match="study has one"):
        find(tmp_path)


def test_an_unrelated_listing_does_not_hide_files_that_are_known_by_name(tmp_path):
    (tmp_path / "notes").mkdir()
    (tmp_path / "notes/recordings.csv").touch()
    (tmp_path / "S001R03.edf").touch()
    assert [entry.person for entry in find(tmp_path)] == ["S001"]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [("", "lists no recordings"), ("a.edf,Doe, Jo", "line 2: more cells"), ("a.edf,x\nTotal,1", "line 3: the file")],
)
def test_a_bad_listing_is_refused_with_its_line(tmp_path, rows, cause):
    (tmp_path / "a.edf").touch()
    (tmp_path / "recordings.csv").write_text(f"file,person\n{rows}")
    with pytest.raises(Refusal, match=cause):
        find(tmp_path)
