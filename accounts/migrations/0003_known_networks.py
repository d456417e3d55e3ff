"""Carries a bank's past into the flows, so that an upgrade does not make every network new."""

from typing import Any

from django.db import migrations

LOOPBACK = ("127.0.0.1", "::/64")


def carry_over(apps: Any, schema_editor: Any) -> None:
    sign_ins = apps.get_model("accounts", "SignIn").objects.exclude(completed_at=None).exclude(network="")
    seen: dict[tuple[Any, str], bool] = {}
    for user, network, methods in sign_ins.values_list("user", "network", "methods").iterator():
        seen[user, network] = seen.get((user, network), False) or "totp" in methods

    sample_bank = apps.get_model("accounts", "Institution").objects.filter(is_demo=True)
    if sample_bank.update(overrides={"app_as_hardware": True, "breach_check": False}):
        everyone = apps.get_model("accounts", "User").objects.values_list("id", flat=True)
        seen |= {(user, network): True for user in everyone for network in LOOPBACK}

    model = apps.get_model("accounts", "SeenNetwork")
    rows = (model(user_id=user, network=network, as_staff=as_staff) for (user, network), as_staff in seen.items())
    model.objects.bulk_create(rows, batch_size=1000)


class Migration(migrations.Migration):
    dependencies = [("accounts", "0002_factors_flows_and_approvals")]

    operations = [migrations.RunPython(carry_over)]
