import re
import subprocess
import sys
from contextlib import closing

import requests

from tests.support.installation import ROOT, Installation


def test_the_wheel_runs_the_demo_outside_the_checkout(tmp_path, sample_installation):
    """Built by way of the source archive. Its dependencies are this environment's, so nothing is fetched."""
    subprocess.run([sys.executable, "-m", "build", "--no-isolation", "-o", tmp_path, ROOT], check=True)
    (wheel,) = tmp_path.glob("*.whl")
    target = tmp_path / "installed"
    subprocess.run([sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "-t", target, wheel], check=True)

    for package in ("paysecure", "accounts", "audit", "banking"):
        ours = (path.relative_to(ROOT) for path in (ROOT / package).rglob("*.*") if path.suffix != ".pyc")
        assert [path for path in ours if not (target / path).exists()] == []
    # The one other file that making the sample bank reads.
    assert (target / "paysecure" / "examples" / "services.yaml").exists()

    with closing(Installation(tmp_path / "home", sample_installation, [target / "bin" / "paysecure"])) as installation:
        installation.env["PYTHONPATH"] = str(target)
        assert str(target / "paysecure" / "static") in installation.run("findstatic", "paysecure/paysecure.css")
        with installation.serving("demo") as url:
            stylesheet = re.search(r'stylesheet" href="([^"]+)', requests.get(url).text)[1]
            assert "--brand" in requests.get(url + stylesheet).text
            assert requests.get(f"{url}/static/admin/css/base.css").ok
