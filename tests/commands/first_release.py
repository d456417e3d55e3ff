"""Run as a script in an empty home: stores a small bank through the first release's migrations and models."""

import hashlib
import json
from datetime import UTC, datetime, timedelta

from paysecure import cli

SECRET, PASSWORD, TOKEN = b"12345678901234567890", "Tulip-engine-47-quay", "an-invitation-from-before"
ACCESS_TOKEN = "0123456789abcdef" * 4


def store():
    from django.conf import settings
    from django.contrib.auth.hashers import make_password
    from django.db import connection
    from django.db.migrations.executor import MigrationExecutor

    from paysecure.core.keyring import Keyring
    from paysecure.home import write_keys

    write_keys(settings.PAYSECURE_HOME, keys := Keyring.generate(is_demo=False))
    executor, now = MigrationExecutor(connection), datetime.now(UTC)
    ours = ("accounts", "audit", "banking")
    targets = [node for node in executor.loader.graph.leaf_nodes() if node[0] not in ours]
    state = executor.migrate([*targets, *((app, "0001_initial") for app in ours)])

    def create(model, **values):
        return state.apps.get_model("accounts", model).objects.create(**values)

    check = keys.encrypt(b"", "key-check")
    create("Institution", name="First Mutual", currency="EUR", currency_decimals=2, is_demo=False, key_check=check)
    branch = create(
        "Branch", code="MAIN", name="Main", time_zone="UTC", working_days=[1], opens_minute=0, closes_minute=1
    )
    role = create("Role", key="administrator", name="Administrator", reach="bank")
    create("Policy", key="export-networks", name="Exports", terms={"permissions": ["audit.export_trail"]})
    users = {}
    for name, password in (("admin", PASSWORD), ("invited", None)):
        user = users[name] = create(
            "User",
            username=name,
            email=f"{name}@bank.example",
            name=name,
            branch=branch,
            password=make_password(password),
        )
        create("RoleAssignment", user=user, role=role)
        create(
            "AuthenticatorApp",
            user=user,
            name="App",
            confirmed=bool(password),
            secret_sealed=keys.encrypt(SECRET, f"totp:{user.id}"),
        )
    times = dict.fromkeys(("started_at", "completed_at", "last_seen_at"), now)
    create("SignIn", user=users["admin"], methods=["password", "totp"], network="127.0.0.1", **times)
    create("Attempt", user=users["admin"], at=now, network="127.0.0.1", method="totp", succeeded=True)
    create(
        "Invitation",
        user=users["invited"],
        token_digest=hashlib.sha256(TOKEN.encode()).hexdigest(),
        expires_at=now + timedelta(days=1),
    )
    app = state.apps.get_model("oauth2_provider", "Application").objects.create(
        name="An app",
        client_type="public",
        authorization_grant_type="authorization-code",
        client_secret="",
        hash_client_secret=False,
    )
    state.apps.get_model("oauth2_provider", "AccessToken").objects.create(
        user=users["admin"], application=app, token=ACCESS_TOKEN, scope="openid", expires=now + timedelta(hours=1)
    )
    store_history(state.apps.get_model, users["admin"], branch, now)
    mail = create("Mail", queued_at=now, due_at=now)
    content = {"to": "admin@bank.example", "subject": "Unsent", "body": "Queued before the upgrade"}
    mail.content_sealed = keys.encrypt(json.dumps(content).encode(), f"mail:{mail.id}")
    mail.save()


def store_history(model, user, branch, now):
    model("audit", "Event").objects.create(timestamp=now, event_type="signed_in", concealed=False, details={})
    journal = model("banking", "Journal").objects.create(key="credit:1", booked_at=now)
    for number, amount, more in (("1", -5, {"kind": "settlement", "floor_minor": None}), ("2", 5, {"owner": user})):
        account = model("banking", "Account").objects.create(
            number=number, branch=branch, balance_minor=amount, entry_count=1, **more
        )
        model("banking", "Entry").objects.create(
            journal_id=journal.id, account_id=account.id, sequence=1, amount_minor=amount, balance_after_minor=amount
        )


if __name__ == "__main__":
    cli.load()
    store()
