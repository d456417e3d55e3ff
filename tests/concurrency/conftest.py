import json
import subprocess
import sys

import pytest

from tests.support.installation import ROOT


@pytest.fixture
def race(installed):
    def run(name="", script="races"):
        env = installed.env | {"DJANGO_SETTINGS_MODULE": "paysecure.settings"}
        command = [sys.executable, "-m", f"tests.concurrency.{script}", name]
        done = subprocess.run(command, env=env, cwd=ROOT, capture_output=True, text=True, timeout=200)
        assert done.returncode == 0, done.stderr
        outcomes = json.loads(done.stdout)
        assert not [outcome for outcome in outcomes if outcome.startswith("fault")]
        return outcomes

    return run
