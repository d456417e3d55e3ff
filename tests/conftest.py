import gc
import os
import sqlite3
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path

import pytest
import time_machine
from django.conf import settings
from django.contrib.auth.hashers import make_password
from django.db import connection
from hypothesis import HealthCheck
from hypothesis import settings as hypothesis_settings

from paysecure.home import read_keys
from tests.support.installation import SERVER_URL, Installation, shared_sample

hypothesis_settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
hypothesis_settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"In CI a skip is a failure: {report.longrepr}"
    return report


def pytest_collection_finish():
    """All that is imported by now lives to the end, so the collector need not walk it again and again."""
    gc.freeze()
    gc.set_threshold(20_000, 20, 20)


@pytest.fixture(scope="session")
def django_db_setup(sample_installation, tmp_path_factory, django_test_environment, django_db_blocker):
    """Each test starts from a copy of the sample bank and is rolled back. The guards would forbid a flush."""
    from accounts.models import User
    from tests.support.sample import Sample

    home = tmp_path_factory.mktemp("inside") / "home"
    with closing(Installation(home, copy_of=sample_installation)) as copy, opened_here(copy, django_db_blocker):
        with django_db_blocker.unblock():
            bank = Sample()
            # The browser tests solve the CAPTCHA, and check these passwords, at the real cost.
            bank.set(captcha_work=2)
            for name in bank.secrets:
                User.objects.filter(username=name).update(password=make_password(bank.password(name)))
        yield


@contextmanager
def opened_here(installation, django_db_blocker):
    """Gives this process the installation's home, keys and database."""
    keys = read_keys(installation.home)
    settings.PAYSECURE_HOME, settings.PAYSECURE_KEYS, settings.SECRET_KEY = installation.home, keys, keys.signing_key
    connection.settings_dict["NAME"] = installation.database if SERVER_URL else "file:bank?mode=memory&cache=shared"
    if not SERVER_URL:
        with django_db_blocker.unblock(), closing(sqlite3.connect(installation.home / "paysecure.sqlite3")) as stored:
            connection.ensure_connection()
            stored.backup(connection.connection)
    yield
    if SERVER_URL:
        connection.close()
        connection.close_pool()


@pytest.fixture
def bank(db):
    from accounts.services import rate_limits
    from tests.support.sample import Sample

    # What this process took from the last test's counts was rolled back with them.
    rate_limits.shares.clear()
    return Sample()


@pytest.fixture
def clock():
    """Time stands still, at today's 10:00 in New York (11:00 in summer), until a test moves it."""
    start = datetime.now(UTC).replace(hour=15, minute=0, second=0, microsecond=0)
    with time_machine.travel(start, tick=False) as traveller:
        yield traveller


@pytest.fixture(scope="session")
def sample_installation(tmp_path_factory):
    """Runs that are given the same SHARED_SAMPLES folder make it only once between them."""
    folder = os.environ.get("SHARED_SAMPLES")
    shared = shared_sample(Path(folder)) if folder else None
    with closing(Installation(tmp_path_factory.mktemp("sample") / "home", copy_of=shared)) as installation:
        if not shared:
            installation.create_sample_bank()
        yield installation


@pytest.fixture
def installed(sample_installation, tmp_path):
    """A sample bank of the test's own."""
    with closing(Installation(tmp_path / "home", copy_of=sample_installation)) as installation:
        yield installation


@pytest.fixture
def empty(tmp_path):
    with closing(Installation(tmp_path / "home")) as installation:
        # A real bank will not start if its commits are not durable.
        installation.env.pop("PGOPTIONS", None)
        yield installation
