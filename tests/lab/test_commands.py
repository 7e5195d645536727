import itertools
import re

import numpy as np
import pytest

from eegauthd.lab.papers import NAMES, reproducing
from eegauthd.lab.papers.study import QUICK
from eegauthd.recordings.datasets import find
from tests.support.commands import cli
from tests.support.people import CAP_OWNER
from tests.support.signals import enrol, montage_of, simulated, write_edf

pytestmark = pytest.mark.filterwarnings("ignore")
MAIN = {
    "wang": "epoc/cor/mixed-states",
    "li": "vn-gcn/all-states",
    "gomez-tapia": "psd/mlp/8x1s",
    "svetlakov": "leave-people-out",
    "wilaiprasitporn": "cnn-gru/all-states",
}


@pytest.fixture(scope="module")
def eight(data, tmp_path_factory):
    """Runs 3 and 8 of eight `train` people, as PhysioNet names them."""
    folder = tmp_path_factory.mktemp("physionet")
    entries = [e for e in find(data / "eeg/mmi") if e.split == "train" and e.state == "imagery"][:8]
    for entry in entries:
        for name in (entry.path.name, entry.path.name.replace("R08", "R03")):
            (folder / name).symlink_to(entry.path.with_name(name))
    return folder


@pytest.mark.parametrize("name", NAMES)
def test_each_papers_main_experiment_learns(eight, name):
    (row,) = cli("reproduce", name, "--data", eight, "--quick", "--only", MAIN[name], "--json").rows
    # The recurrent network has only three windows of each person to learn from here. Chance is 12.5%.
    floor_pct = 25 if name == "wilaiprasitporn" else 50
    assert row["people"] == 8 and (row.get("accuracy_pct", 0) > floor_pct or row.get("eer_pct", 100) < 35)


def test_an_interrupted_run_resumes_and_missing_data_is_skipped_with_the_reason(eight, tmp_path):
    said = []

    def rows():
        return reproducing.reproduce("wilaiprasitporn", eight, QUICK, ["svm/all-*", "svm/beta"], tmp_path, said.append)

    first = next(rows())
    assert first in list(rows()) and sum("interrupted" in line for line in said) == 1
    assert not list((tmp_path / "reproduce").iterdir())
    assert (
        "skipped: too few people were recorded in the state eyes-open"
        in cli("reproduce", "li", "--data", eight, "--quick", "--only", "gcn/eyes-open").err
    )


@pytest.mark.parametrize("name", NAMES)
def test_each_papers_network_runs_behind_the_daemon(rig, data, eight, name):
    model, recording = rig.folder / "m.onnx", data / "eeg" / CAP_OWNER
    (rig.folder / "recipe.toml").write_text(f'method = "{name}"\nepochs = 3\nseconds = 24\nwidth = 0.12\n')
    trained = cli("train", rig.folder / "recipe.toml", "--data", eight, "--out", model, "--json")
    assert trained.rows[0]["export_difference"] < 2e-3
    state = "--state-dir", rig.state
    assert cli("enroll", "a", "--file", recording, "--duration", 30, *state).status == 0
    assert cli("score", data / "eeg/muse/m101-run1.edf", "--model", model, *state).refused("lacks")
    rig.daemon("--model", model, "--allow-replay")
    rig.spawn("replay", recording, "--start", 35, "--loop")
    events = rig.subscriber()
    assert any(events.next()["confidence"] > 0 for _ in range(300))


def test_the_shipped_kind_trains_exports_and_tells_people_apart(data, tmp_path):
    entries = [entry for entry in find(data / "eeg/eegmat") if entry.split == "train"]
    (tmp_path / "recordings.csv").write_text("file,person\n" + "".join(f"{e.path},{e.person}\n" for e in entries))
    assert cli("train", "default", "--quick", "--data", tmp_path, "--out", tmp_path / "m.onnx").status == 0
    evaluate = "evaluate", "--model", tmp_path / "m.onnx", "--out", tmp_path / "r.html", "--json", "--data"
    assert cli(*evaluate, tmp_path).refused("trained on 18", "--allow-trained")
    (result,) = cli(*evaluate, data / "eeg/eegmat").rows
    assert result["people"] == 9 and result["eer_interval_pct"][0] <= result["eer_pct"] < 25
    assert result["sittings"] == 9 and result["drops_per_hour"] < 40 and result["revoke_s"] < 30
    assert result["strangers_stayed"] < result["changes"] and result["other_days"] == []
    page = (tmp_path / "r.html").read_text()
    assert len(re.findall(r'src="data:image', page)) == page.count("src=") == 5 and "href" not in page


def test_days_in_the_listing_reach_training_and_the_report(tmp_path):
    montage, rows = montage_of("emotiv-insight"), ["file,person,day,split"]
    for person, day in itertools.product(range(9), range(3)):
        gains = np.random.default_rng([person, day]).lognormal(0, 0.1, (5, 1))
        path = write_edf(tmp_path / f"{person}-{day}.edf", gains * simulated(f"s{person}", 75, day, montage), montage)
        rows.append(f"{path.name},s{person},{day},{'train' if person < 6 else 'test'}")
    (tmp_path / "recordings.csv").write_text("\n".join(rows))
    trained = cli("train", "default", "--quick", "--data", tmp_path, "--out", tmp_path / "m.onnx")
    assert trained.status == 0 and "6 have several days" in trained.err
    evaluate = "evaluate", "--model", tmp_path / "m.onnx", "--out", tmp_path / "r.html", "--data", tmp_path, "--json"
    one, several = cli(*evaluate).rows[0]["other_days"]
    assert (one["enrolled_from"], one["owner_days"], one["stranger_minutes"]) == ("one day", 9, 54)
    assert several["enrolled_from"] == "several days" and several["eer_pct"] < 25
    assert "Another day, enrolled from several days" in (tmp_path / "r.html").read_text()


def test_explain_points_at_the_electrode_that_changed(tmp_path):
    enrol(tmp_path, "a")
    x = simulated("a", 20)
    x[4] = 3 * simulated("c", 20)[4]
    (row,) = cli(
        "explain", write_edf(tmp_path / "a.edf", x), "--state-dir", tmp_path, "--out", tmp_path / "e.png", "--json"
    ).rows
    totals = {name: sum(band[name] for band in row["support"].values()) for name in row["support"]["8 to 13 Hz"]}
    assert min(totals, key=totals.get) == "F7" and (tmp_path / "e.png").read_bytes()[1:4] == b"PNG"
