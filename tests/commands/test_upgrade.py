"""What the first release stored, and what programs called in it, still work."""

import base64
import subprocess
import sys

import requests

from accounts.rules import sign_in
from banking.admin.forms import reason_field
from paysecure.core.actor import Method
from tests.commands import first_release
from tests.support.codes import totp
from tests.support.installation import ROOT, post_form


def keyless(installation):
    (home := installation.home.with_name("keyless")).mkdir()
    (home / "paysecure.sqlite3").symlink_to(installation.home / "paysecure.sqlite3")
    return home


def test_a_bank_of_the_first_release_opens_whole(empty):
    env = empty.env | {"DJANGO_SETTINGS_MODULE": "paysecure.settings"}
    subprocess.run([sys.executable, "-m", first_release.__name__], env=env, cwd=ROOT, check=True)
    assert "behind this release" in empty.run("serve", expect=1)
    assert "does not hold this bank's keys" in empty.run("migrate", expect=1, PAYSECURE_HOME=str(keyless(empty)))
    empty.run("migrate")
    empty.run("worker", "--once")
    assert empty.take_mail("admin", "Queued before the upgrade")

    assert empty.take_mail("admin", "has sealed the trail, the rights and the books as it found them")
    empty.run("migrate")
    assert empty.sql("SELECT COUNT(*) FROM audit_event WHERE event_type = 'log_started'") == [(1,)]

    secret, password = base64.b32encode(first_release.SECRET).decode(), first_release.PASSWORD
    with empty.serving("serve") as url:
        admin = requests.Session()
        post_form(admin, f"{url}/login/", username="admin", password=password)
        assert "Your desk" in post_form(admin, f"{url}/login/", code=totp(secret)).text, "their network is known"
        assert admin.get(f"{url}/security/devices/").text.count("Authenticator app") == 2
        assert "Account manager" in admin.get(f"{url}/admin/accounts/flow/").text
        assert "Export a finished review; Export the trail" in admin.get(f"{url}/admin/accounts/policy/").text
        assert "Ask for an elevation" in admin.get(f"{url}/security/access/").text
        assert "An app" in admin.get(f"{url}/admin/accounts/service/").text
        by_token = {"Authorization": f"Bearer {first_release.ACCESS_TOKEN}"}
        assert requests.get(f"{url}/oauth/userinfo", headers=by_token).json().keys() == {"sub"}
        assert len(requests.get(f"{url}/.well-known/jwks.json").json()["keys"]) == 1
        link = f"{url}/join/?token={first_release.TOKEN}"
        joined = post_form(requests.Session(), link, password=password, password_again=password, code=totp(secret))
        assert "You are set up" in joined.text
        assert "Its proof was checked" in admin.get(f"{url}/audit/events/1/").text
    assert "1 journals" in empty.run("verify")


def test_names_that_only_other_programs_use():
    assert sign_in.steps(is_customer=True, enrolled=[]) == (Method.PASSWORD,)
    for is_customer, enrolled in ((True, [Method.TOTP]), (False, [Method.TOTP]), (False, [])):
        assert sign_in.steps(is_customer=is_customer, enrolled=enrolled) == (Method.PASSWORD, Method.TOTP)
    assert reason_field().label == "Reason"
