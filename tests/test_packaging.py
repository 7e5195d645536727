import subprocess
import sys
import zipfile

from tests.support.daemon import ROOT
from tests.support.signals import enrol, simulated, write_edf


def test_the_wheel_works_by_itself_and_needs_no_torch(tmp_path):
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, ROOT], check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    metadata = next((tmp_path / "site").glob("*.dist-info/METADATA")).read_text()
    assert all("extra ==" in line for line in metadata.splitlines() if line.startswith("Requires-Dist: torch"))
    enrol(tmp_path / "state", "a")
    code = "import eegauthd.cli, eegauthd.textfiles as t; print(t.bundled('devices')); eegauthd.cli.main()"
    arguments = (
        "score",
        write_edf(tmp_path / "a.edf", simulated("a", 5)),
        "--device",
        "emotiv-epoc",
        "--state-dir",
        "../state",
    )
    out = subprocess.check_output([sys.executable, "-c", code, *arguments], cwd=tmp_path / "site", text=True)
    assert out.startswith(str(tmp_path / "site")) and ": a +" in out
