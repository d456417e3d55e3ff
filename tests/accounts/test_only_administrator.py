"""A new bank's only administrator, and the way back in."""

import pytest
from django.test import Client

from accounts.access import actors
from accounts.models import Institution, Invitation, User
from accounts.services import admin_recovery, elevation, role_changes, role_editor
from paysecure.core.permissions import Permission
from tests.support import codes
from tests.support.admin import WHY, code_of
from tests.support.door import Door
from tests.support.sample import text

PASSWORD = "Tulip-engine-47-quay"


@pytest.fixture
def alone(bank):
    """As if the other two who can approve had been invited and had not joined yet."""
    others = User.objects.filter(username__in=["admin2", "compliance"])
    others.update(password="!")
    Invitation.objects.filter(user__in=others).delete()
    Institution.objects.update(has_had_two_approvers=False)


def give(bank, name, role):
    return role_changes.request_role(actor=bank.staff("admin"), user_id=bank.user(name).id, role=role, reason=WHY)


def recover(username, **more):
    actor = actors.server(Permission.RECOVER_ADMINISTRATOR)
    return admin_recovery.recover_administrator(actor=actor, username=username, reason=WHY, **more)


def test_they_act_alone_flagged_and_alerted_until_a_second_has_joined(bank, alone):
    assert (give(bank, "teller", "support").status, bank.roles("teller")) == ("alone", ["support", "teller"])
    assert (bank.alerts(), bank.events(event_type="acted_alone").count()) == (["acted_alone"], 1)
    told = {each["to"].partition("@")[0]: each["body"] for each in bank.mail() if "alone" in each["subject"]}
    assert told.keys() == {"admin", "auditor", "moderator"}
    assert "Give a role (teller)" in told["auditor"]
    assert code_of(give, bank, "admin", "moderator") == "own_affairs"

    assert give(bank, "support", "compliance_officer").status == "alone"
    assert give(bank, "teller", "moderator").status == "pending"
    role_changes.remove_role(
        actor=bank.staff("admin"), assignment_id=bank.assignment("support", "compliance_officer").id, reason=WHY
    )
    assert give(bank, "teller2", "moderator").status == "pending"


def test_removing_a_second_approver_who_held_a_role_of_the_banks_own_does_not_bring_it_back(bank, alone):
    admin = {"actor": bank.staff("admin"), "reason": WHY}
    role_editor.save_role(
        terms=role_editor.terms_for(None, name="Deputy", reach="bank", includes=["administrator"]), **admin
    )
    give(bank, "support", "custom-deputy")
    role_changes.remove_role(assignment_id=bank.assignment("support", "custom-deputy").id, **admin)
    assert give(bank, "teller", "moderator").status == "pending"


def test_an_approver_for_an_hour_does_not_end_it(bank, alone):
    bank.approve(
        elevation.request_elevation(actor=bank.staff("support"), role="compliance_officer", minutes=60, reason=WHY),
        "admin",
    )
    assert give(bank, "teller", "moderator").status == "alone"


def test_recovery_starts_an_administrator_afresh_recorded_and_alerted(bank):
    session = bank.browser("admin")
    link, client = recover("admin"), Client()
    assert session.get("/admin/").status_code == 302
    assert not Door(bank, "admin").password().methods
    event = bank.events(event_type="administrator_recovered").get()
    assert (event.channel, event.justification, bank.alerts()) == ("command", WHY, ["administrator_recovered"])
    mails = bank.mail()
    assert {each["to"].partition("@")[0] for each in mails} == {"admin", "admin2", "auditor", "moderator"}
    assert link not in str(mails)

    secret = bank.secrets["admin"]["totp_secret"] = text(client.get(link)).partition('id="secret">')[2][:32]
    client.post(link, {"password": PASSWORD, "password_again": PASSWORD, "code": codes.totp(secret, -1)})
    assert Door(bank, "admin").password(password=PASSWORD).answer().client.get("/admin/").status_code == 200
    assert give(bank, "teller", "support").status == "pending", "recovery does not make anyone the only administrator"


def test_recovery_takes_over_no_one_else_and_prints_no_link_to_anyones_money(bank):
    for name in ("customer", "auditor", "nobody"):
        assert code_of(recover, name) == "not_an_administrator"
    assert code_of(recover, "customer", email="new@bank.example") == "user_exists"
    refused = {"actor": bank.staff("admin"), "reason": WHY}
    assert code_of(admin_recovery.recover_administrator, username="admin2", **refused) == "no_permission"
    assert code_of(admin_recovery.switch_off_policies, keys=["teller-hours"], **refused) == "no_permission"
    bank.give_role("admin2", "customer")
    assert recover("admin2") is None
    assert "/join/" in bank.mailed_link("admin2")
