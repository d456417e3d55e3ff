"""`explain`, `inventory` and `recover_admin`, as an operator runs them."""

import json
import re


def test_explain(installed):
    account = installed.users["customer"]["accounts"][0]
    allowed = installed.run("explain", "customer", "banking.view_account", "--object", account["id"])
    assert allowed.startswith("allow: owner")
    refused = installed.run("explain", "moderator", "banking.view_account", "--object", account["number"], expect=1)
    assert (refused.startswith("deny: case_required"), "Moderator > Support" in refused) == (True, True)
    away = installed.run(
        "explain", "auditor", "audit.export_trail", "--ip=192.0.2.1", "--at=2100-01-12T09:00", expect=1
    )
    assert "export-networks" in away
    assert "no such permission" in installed.run("explain", "auditor", "audit.fly", expect=1)
    assert installed.sql("SELECT COUNT(*) FROM audit_event WHERE event_type = 'access_checked'") == [(3,)]


def test_inventory(installed):
    token, secrets = installed.run("demo_token", "customer"), json.loads((installed.home / "demo.json").read_text())
    printed, plain = installed.run("inventory", "--json"), installed.run("inventory")
    listed = json.loads(printed)
    assert {user["username"] for user in listed["users"]} >= secrets["users"].keys()
    assert {each["type"] for name in ("grants", "resources", "tokens") for each in listed[name]} == {
        *("direct", "share", "outside", "account", "api_key", "access_token")
    }
    assert (len(listed["roles"]), len(listed["users"])) == (17, listed["counts"]["users"])
    assert re.findall(r"^\w+$", plain, re.MULTILINE) == [name.capitalize() for name in listed if name != "counts"]
    for secret in (token, secrets["api_keys"]["reports"], secrets["users"]["customer"]["accounts"][0]["number"]):
        assert secret not in printed + plain


def test_recover_admin(installed):
    adding = ("recover_admin", "third", "--email=third@bank.example", "--switch-off=teller-hours")
    assert "--reason is missing" in installed.run(*adding, expect=1)
    assert "email: Give an e-mail" in installed.run(*adding, "--email=x", "--reason=Both have left us", expect=1)
    assert installed.sql("SELECT key FROM accounts_policy WHERE NOT enabled") == []
    assert "/join/?token=" in installed.run(*adding, stdin="Both have left us\n")
    assert installed.sql("SELECT key FROM accounts_policy WHERE NOT enabled") == [("teller-hours",)]
    installed.run("worker", "--once")
    assert "Both have left us" in installed.take_mail("auditor", "ran recover_admin for third")
