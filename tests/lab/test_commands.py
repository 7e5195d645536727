import re

import pytest

from eegauthd.lab import reproducing
from eegauthd.lab.datasets import find
from eegauthd.lab.methods import NAMES
from eegauthd.lab.study import QUICK
from tests.support.commands import cli
from tests.support.people import CAP_OWNER
from tests.support.signals import enrol, simulated, write_edf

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


def test_the_judge_trains_exports_and_tells_people_apart(data, tmp_path):
    entries = [entry for entry in find(data / "eeg/eegmat") if entry.split == "train"]
    (tmp_path / "recordings.csv").write_text("file,person\n" + "".join(f"{e.path},{e.person}\n" for e in entries))
    assert cli("train", "default", "--quick", "--data", tmp_path, "--out", tmp_path / "m.onnx").status == 0
    evaluate = "evaluate", "--model", tmp_path / "m.onnx", "--out", tmp_path / "r.html", "--json", "--data"
    assert cli(*evaluate, tmp_path).refused("trained on 18", "--allow-trained")
    (result,) = cli(*evaluate, data / "eeg/eegmat").rows
    assert result["people"] == 9 and result["eer_interval_pct"][0] <= result["eer_pct"] < 25
    page = (tmp_path / "r.html").read_text()
    assert len(re.findall(r'src="data:image', page)) == page.count("src=") == 5 and "href" not in page


def test_explain_points_at_the_electrode_that_changed(tmp_path):
    enrol(tmp_path, "a")
    x = simulated("a", 20)
    x[4] = 3 * simulated("c", 20)[4]
    (row,) = cli(
        "explain", write_edf(tmp_path / "a.edf", x), "--state-dir", tmp_path, "--out", tmp_path / "e.png", "--json"
    ).rows
    totals = {name: sum(band[name] for band in row["support"].values()) for name in row["support"]["8 to 13 Hz"]}
    assert min(totals, key=totals.get) == "F7" and (tmp_path / "e.png").read_bytes()[1:4] == b"PNG"
