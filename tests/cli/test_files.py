import pytest

from eegauthd.config import load_config
from eegauthd.textfiles import bundled
from tests.support.commands import cli
from tests.support.daemon import SCHEMA
from tests.support.signals import enrol, montage_of, simulated, write_edf


@pytest.fixture
def state(tmp_path):
    enrol(tmp_path / "state", "a")
    return "--state-dir", tmp_path / "state"


def test_enrol_score_analyze_and_remove(tmp_path, state):
    b, flat = write_edf(tmp_path / "b.edf", simulated("b", 60)), write_edf(tmp_path / "flat.edf", simulated("b", 6) * 0)
    assert cli("enroll", "b", "--file", b, "--duration", 30, *state).status == 0
    assert (
        cli("enroll", "b", "--file", b, "--start", 30, "--duration", 15, "--add", *state, "--json").rows[0]["sittings"]
        == 2
    )
    (scored,), (unusable,) = (
        cli("score", file, "--start", 46 * (file == b), *state, "--json").rows for file in (b, flat)
    )
    assert scored["source"] == str(b) and scored["scores"]["b"] > 0 > scored["scores"]["a"]
    assert unusable["scores"] == {"a": None, "b": None}
    events = cli("analyze", b, b, "--start", 46, *state, "--json").rows
    assert all(SCHEMA.is_valid(event) and not event["live"] for event in events)
    assert [(e["t"], e["identity"]) for e in events[55:57]] == [(14, "b"), (0.25, None)]
    assert cli("users", *state, "remove", "b").status == 0
    assert [row["name"] for row in cli("users", *state, "--json").rows] == ["a"]


def test_a_full_enrolment_says_what_made_room_and_keeps_the_only_sitting_of_a_headset(tmp_path, state):
    def add(device, seed):
        path = write_edf(tmp_path / "day.edf", simulated("a", 20, seed, montage_of(device)), montage_of(device))
        return cli("enroll", "a", "--add", "--file", path, *state, "--json").rows[0]

    results = [add("openbci-cyton", 1), *(add("emotiv-epoc", seed) for seed in range(2, 9))]
    assert ["made room" in " ".join(result["warnings"]) for result in results] == [False] * 7 + [True]
    assert [sitting["headset"] for sitting in results[-1]["each_sitting"]].count("openbci-cyton") == 1
    enrol(tmp_path / "state", "a")
    assert "made room" in cli("enroll", "a", "--add", *["--file", tmp_path / "day.edf"] * 8, *state).err


def test_bad_input_gets_one_line_and_leaves_enrolments_intact(tmp_path, state):
    good, short = (
        write_edf(tmp_path / "good.edf", simulated("b", 20)),
        write_edf(tmp_path / "short.edf", simulated("b", 3)),
    )
    flat = write_edf(tmp_path / "flat.edf", simulated("b", 20) * 0)
    files = {"cut.edf": good.read_bytes()[:9000], "text.edf": b"hello", "empty.csv": b"", "cut.edf.gz": b"\x1f\x8b\x08"}
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    before = (state[1] / "enrolments/a.sealed").read_bytes()
    for file in [*files, "missing.edf", "."]:
        for command in (["enroll", "a", "--file"], ["score"], ["analyze"], ["inspect"], ["replay"]):
            assert cli(*command, tmp_path / file, *state).refused()
    for name in ("../x", "", "a b", ".hidden", "x" * 99, "a\nb", "\x1b[31m"):
        assert cli("enroll", name, "--file", good, *state).refused("cannot be a name")
    assert cli("enroll", "a", "--file", short, *state).refused("too little clean signal")
    assert cli("enroll", "a", "--add", "--file", flat, *state).refused("AF3 (flat)")
    assert cli("enroll", "b", "--file", good, "--add", *state).refused("nobody named b")
    assert cli("score", good, "--start", 99, *state).refused("--start")
    assert cli("score", good, "--state-dir", good).refused("not a folder")
    assert cli("users", "remove", "b", *state).refused("nobody named b")
    assert cli("run", "--channels", "Fz,Cz,Pz,Xx", *state).refused("Xx")
    assert cli("score", *state).status == 2
    assert [path.read_bytes() for path in (state[1] / "enrolments").iterdir()] == [before]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('prest = "strict"', ["unknown key prest", "preset?"]),
        ('preset = "lax"', ["preset cannot be 'lax'", "strict"]),
        ("[[sources]]\nrate_hz = 5", ["sources.0.rate_hz"]),
        ("[[sources]]\n[[sources]]", ["own name"]),
        ('[[sources]]\nlsl = "a"\nport = "b"', ["choose one"]),
        ("preset = ", ["not valid TOML"]),
    ],
)
def test_bad_configs(tmp_path, text, words):
    (tmp_path / "c.toml").write_text(text)
    assert cli("run", "--config", tmp_path / "c.toml", "--state-dir", tmp_path / "s").refused("c.toml", *words)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("name", ["eegauthd.toml", "room.toml"])
def test_a_config_reads_the_same_however_it_was_saved(tmp_path, name, encoding):
    text = (bundled("configs") / name).read_text().replace("\n", "\r\n").replace("name =", "Name =")
    (tmp_path / name).write_bytes(text.encode(encoding))
    assert load_config(tmp_path / name) == load_config(bundled("configs") / name)
