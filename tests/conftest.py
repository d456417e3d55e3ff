import os
from contextlib import closing
from datetime import UTC, datetime

import pytest
import time_machine
from hypothesis import HealthCheck
from hypothesis import settings as hypothesis_settings

from tests.support.installation import Installation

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


@pytest.fixture(scope="session")
def django_db_setup(django_db_setup, django_db_blocker):
    """Each test starts from the sample bank and is rolled back. The guards would forbid a flush."""
    from banking.sample.founding import create_sample_bank
    from tests.support.sample import Sample

    with django_db_blocker.unblock():
        create_sample_bank()
        # The browser tests solve the CAPTCHA at its real cost.
        Sample().set(captcha_work=2)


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
    with closing(Installation(tmp_path_factory.mktemp("sample") / "home")) as installation:
        installation.run("demo", "--no-serve")
        yield installation


@pytest.fixture
def installed(sample_installation, tmp_path):
    """A sample bank of the test's own."""
    with closing(Installation(tmp_path / "home", copy_of=sample_installation)) as installation:
        yield installation


@pytest.fixture
def empty(tmp_path):
    with closing(Installation(tmp_path / "home")) as installation:
        yield installation
