import json
import socket
import stat

import requests

from tests.support.installation import free_port

USERS = (
    "customer customer2 premium support moderator admin admin2 auditor teller advisor planner analyst "
    "compliance techsupport officer manager operator teller2 manager2 operator2"
)


def test_the_sample_bank_is_as_described(sample_installation):
    content = json.loads((sample_installation.home / "demo.json").read_text())
    users = content["users"]
    assert users.keys() == set(USERS.split())
    assert [name for name, user in users.items() if not user["totp_secret"]] == ["customer2"]
    assert [name for name, user in users.items() if user["hotp_secret"]] == ["manager", "manager2"]
    assert len({user["password"] for user in users.values()}) == len(users)
    assert content["services"]["mobile"]["redirect_uri"] == "http://127.0.0.1:8765/callback"

    first, _second = users["customer"]["accounts"]
    query = f"SELECT balance_minor FROM banking_account WHERE number = '{first['number']}'"
    assert sample_installation.sql(query)[0][0] >= 5_000_00
    mail = "".join(path.read_text() for path in sample_installation.home.glob("outbox/*.eml"))
    assert users["customer"]["payment_code"] in mail


def test_everything_in_the_home_is_private(sample_installation):
    paths = [sample_installation.home, *sample_installation.home.rglob("*")]
    assert {stat.S_IMODE(path.stat().st_mode) for path in paths} == {0o600, 0o700}


def test_running_it_again_keeps_the_bank(installed):
    users, entries = installed.users, installed.sql("SELECT COUNT(*) FROM banking_entry")
    installed.run("demo", "--no-serve")
    assert (installed.users, installed.sql("SELECT COUNT(*) FROM banking_entry")) == (users, entries)
    assert "already holds a bank" in installed.run("init", expect=1)


def test_only_demo_serves_the_demo_page_and_only_to_this_machine(installed):
    with installed.serving("demo", PAYSECURE_TRUSTED_PROXIES="127.0.0.1", PAYSECURE_URL="https://real.example") as url:
        assert installed.users["admin"]["password"] in requests.get(f"{url}/demo/").text
        assert requests.get(f"{url}/demo/", headers={"X-Forwarded-For": "203.0.113.9"}).status_code == 404
        assert requests.get(f"{url}/demo/", headers={"Host": "rebound.example"}).status_code == 400
        assert url in installed.log.read_text()
    with installed.serving("serve") as url:
        assert requests.get(f"{url}/demo/").status_code == 404


def test_a_busy_port_is_named(installed):
    port = free_port()
    with socket.create_server(("127.0.0.1", port)):
        assert "Choose another with --port" in installed.run("demo", "--port", str(port), expect=1)


def test_demo_token(installed):
    token = installed.run("demo_token", "customer2")
    assert "no such user" in installed.run("demo_token", "stranger", expect=1)
    with installed.serving("serve") as url:
        reply = requests.get(f"{url}/api/v1/me", headers={"Authorization": f"Bearer {token}"})
    assert reply.json()["username"] == "customer2"


def test_passwords_are_argon2id_at_the_stated_cost(sample_installation):
    ((stored,),) = sample_installation.sql("SELECT password FROM accounts_user WHERE username = 'customer'")
    assert stored.startswith("argon2$argon2id$v=19$m=65536,t=2,p=1$")
