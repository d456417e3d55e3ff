"""The product's own settings, over a throw-away home. DATABASE_URL still chooses the database."""

import atexit
import os
import shutil
import tempfile
from pathlib import Path

from paysecure.core.keyring import Keyring
from paysecure.home import write_keys

_home = Path(tempfile.mkdtemp(prefix="paysecure-test-"))
atexit.register(shutil.rmtree, _home, ignore_errors=True)
write_keys(_home, Keyring.generate(is_demo=True))
for _name in ("EMAIL_URL", "PAYSECURE_URL", "PAYSECURE_TRUSTED_PROXIES"):
    os.environ.pop(_name, None)
os.environ["PAYSECURE_HOME"] = str(_home)

# An empty folder, so that no test, and no bank that a test starts, asks the public service about a password.
_ranges = tempfile.mkdtemp(prefix="paysecure-test-ranges-")
atexit.register(shutil.rmtree, _ranges, ignore_errors=True)
os.environ["PAYSECURE_BREACH_SOURCE"] = _ranges

from paysecure.settings import *  # noqa: E402, F403

PASSWORD_HASHERS = ["tests.support.hashers.QuickHasher"]
# Otherwise each new test client would index every static file.
WHITENOISE_AUTOREFRESH = True
