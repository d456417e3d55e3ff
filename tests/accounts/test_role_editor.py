"""Roles, and the permissions and resources of other services."""

import pytest

from accounts.access.graph import load_graph
from accounts.models import Flow, OutsideResource, Role
from accounts.services import direct_grants, outside, role_changes, role_editor, shipping
from tests.support.admin import WHY, code_of, form_on, page_of, post_and_confirm
from tests.support.sample import text


def edit(bank, key, by="admin", name=None, **toggled):
    """Puts each item in if it is out, and takes it out if it is in."""
    role = load_graph().roles[key]
    parts = {part: getattr(role, part) ^ set(toggled.get(part, ())) for part in ("permissions", "includes", "excludes")}
    terms = role_editor.terms_for(key, name=name or role.name, **parts)
    return role_editor.save_role(actor=bank.staff(by), terms=terms, reason=WHY)


def define(bank, name="Night desk", reach="bank", **contents):
    terms = role_editor.terms_for(None, name=name, reach=reach, **contents)
    return role_editor.save_role(actor=bank.staff("admin"), terms=terms, reason=WHY)


@pytest.mark.parametrize(
    ("key", "toggled", "alone"),
    [
        ("support", {"permissions": ["accounts.start_reset"]}, True),
        ("support", {"name": "Help desk"}, False),
        ("support", {"excludes": ["teller"]}, True),
        ("moderator", {"includes": ["support"]}, True),
        ("support", {"permissions": ["audit.view_trail"]}, False),
        ("support", {"permissions": ["audit.view_trail", "accounts.start_reset"]}, False),
        ("support", {"includes": ["employee"]}, False),
        ("administrator", {"permissions": ["banking.handle_cash"]}, False),
        ("administrator", {"excludes": ["auditor"]}, False),
        ("financial_planner", {"includes": ["financial_advisor"]}, False),
    ],
)
def test_only_an_edit_that_allows_less_is_immediate(bank, key, toggled, alone):
    before = load_graph()
    request = edit(bank, key, **toggled)
    assert (request is None, load_graph() != before) == (alone, alone)
    if request:
        bank.approve(request)
        assert load_graph() != before
    assert bank.events(event_type="role_edited").count() == 1


def test_the_approver_sees_who_would_gain_and_lose_what(bank):
    request = edit(bank, "support", permissions=["audit.view_trail", "accounts.start_reset"])
    effects = text(bank.browser("compliance").get(page_of(request))).partition("Who would gain or lose what")[2]
    moderator, support = effects.partition("</table>")[0].split("<tr>")[2:]
    assert ["moderator" in moderator, "Read the whole trail" in moderator, "password reset" in moderator] == [
        True,
        False,
        True,
    ]
    assert ["support" in support, "Read the whole trail" in support, "password reset" in support] == [True, True, True]
    bank.approve(request)
    assert bank.user("support").has_perm("audit.view_trail")
    changes = {"added": ["audit.view_trail"], "removed": ["accounts.start_reset"], "new": False}
    asked = {"approval": str(request.id), "requested_by": "admin"}
    assert bank.events(event_type="role_edited").get().details == changes | asked


def test_a_loss_is_shown_before_it_counts_and_an_upgrade_does_not_undo_it(bank):
    client, url = bank.browser("admin"), "/admin/accounts/role/customer/edit/"
    form = form_on(client.get(url)) | {"reason": WHY}
    assert "how it is already" in text(client.post(url, form))
    old_form = {**form, "permissions": list(form["permissions"])}
    form["permissions"].remove("banking.share_account")
    assert "11 customers" in post_and_confirm(client, url, form)
    shipping.install_after_migrate()
    assert not bank.user("premium").has_perm("banking.share_account")
    assert "has changed since" in text(client.post(url, old_form))


def test_an_edit_overtaken_by_another_is_stale(bank):
    request = edit(bank, "support", permissions=["audit.view_trail"])
    edit(bank, "support", permissions=["accounts.start_reset"])
    assert code_of(bank.approve, request) == "request_stale"
    assert not bank.user("support").has_perm("accounts.start_reset")


def test_dropping_a_sub_role_that_a_policy_names_needs_a_second_person(bank):
    bank.approve(define(bank, includes=["teller"], permissions=["audit.view_trail"]))
    request = edit(bank, "custom-night-desk", includes=["teller"])
    assert "Tellers work only" in text(bank.browser("admin").get(page_of(request)))


@pytest.mark.parametrize(
    ("key", "toggled", "code"),
    [
        ("employee", {"includes": ["investment_analyst"]}, "role_cycle"),
        ("employee", {"includes": ["employee"]}, "role_cycle"),
        ("employee", {"includes": ["emperor"]}, "invalid_input"),
        ("employee", {"excludes": ["teller"]}, "roles_excluded"),
        ("payments_operator", {"excludes": ["custom-report-reader"]}, "roles_excluded"),
        ("auditor", {"includes": ["administrator"]}, "roles_excluded"),
        ("customer", {"includes": ["support"]}, "invalid_input"),
        ("branch_officer", {"includes": ["employee"]}, "invalid_input"),
        ("customer", {"permissions": ["accounts.assign_role"]}, "invalid_input"),
        ("support", {"permissions": ["banking.pay_from_account"]}, "invalid_input"),
        ("support", {"permissions": ["accounts.recover_administrator"]}, "invalid_input"),
        ("support", {"permissions": ["auth.change_group"]}, "invalid_input"),
        ("support", {"name": "AUDITOR"}, "role_name"),
        ("support", {"name": "x" * 61}, "invalid_input"),
        ("administrator", {"permissions": ["accounts.manage_roles"]}, "locks_out_administrator"),
        ("support", {"by": "compliance", "name": "Help desk"}, "no_permission"),
    ],
)
def test_edits_that_are_refused(bank, key, toggled, code):
    before = load_graph()
    assert code_of(edit, bank, key, **toggled) == code
    assert load_graph() == before


def test_giving_a_role_an_administrators_permission_alerts(bank):
    bank.approve(edit(bank, "support", permissions=["accounts.assign_role"]))
    assert bank.alerts() == ["administrator_granted"]


def test_a_new_role_needs_approval_and_can_be_deleted_until_someone_has_held_it(bank):
    request = define(bank, "日勤", permissions=["accounts.enter_admin"])
    assert not Role.objects.filter(name="日勤")
    bank.approve(request)
    bank.approve(define(bank, "夜勤", includes=["custom"]))
    delete = {"actor": bank.staff("admin"), "reason": WHY}
    for key in ("custom", "custom-report-reader", "employee"):
        assert code_of(role_editor.delete_role, key=key, **delete) == "role_in_use"
    for key in ("custom-2", "custom"):
        role_editor.delete_role(key=key, **delete)
    assert not Role.objects.filter(name__in=["日勤", "夜勤"])


def test_a_permission_and_a_resource_for_another_service(bank):
    admin = {"actor": bank.staff("admin"), "reason": WHY}
    outside.define_permission(name="vault.open", description="Open a box", **admin)
    for key in ("vault:12", "vault:13"):
        bank.approve(outside.save_resource(key=key, name="A box", new=True, **admin))
    box, other = OutsideResource.objects.filter(key__startswith="vault").order_by("key")
    customer = bank.user("customer")
    bank.approve(direct_grants.request_grant(user_id=customer.id, permission="vault.open", resource=box.key, **admin))
    assert [customer.has_perm("vault.open", thing) for thing in (box, other, None)] == [True, False, False]

    bank.approve(define(bank, "Keyholder", permissions=["vault.open"]))
    bank.approve(role_changes.request_role(user_id=bank.user("teller").id, role="custom-keyholder", **admin))
    assert outside.save_resource(key=other.key, name="A box", new=False, classification="confidential", **admin) is None
    assert [bank.user("teller").has_perm("vault.open", thing) for thing in (box, other, None)] == [True, False, True]
    assert outside.save_resource(key=other.key, name="A box", new=False, **admin).status == "pending"

    assert code_of(outside.delete_permission, name="vault.open", **admin) == "permission_in_use"
    assert code_of(outside.retire_resource, key=box.key, **admin) == "resource_in_use"
    direct_grants.revoke_grant(grant_id=customer.direct_grants.get().id, **admin)
    outside.retire_resource(key=box.key, **admin)
    assert not bank.user("teller").has_perm("vault.open", box)
    edit(bank, "custom-keyholder", permissions=["vault.open"])
    outside.delete_permission(name="vault.open", **admin)
    assert "vault.open" not in text(bank.browser("admin").get("/admin/access/matrix/"))


@pytest.mark.parametrize(
    "name", ["banking.print_money", "auth.anything", "Reports.Read", "reports", "a.b.c", "reports.read"]
)
def test_permission_names_that_are_refused(bank, name):
    code = code_of(outside.define_permission, actor=bank.staff("admin"), name=name, description="Something", reason=WHY)
    assert code == ("permission_name" if name == "reports.read" else "invalid_input")


def test_dropping_a_sub_role_that_a_flow_names_needs_a_second_person(bank):
    Flow.objects.create(
        key="own", name="Own", roles=["support"], stored_terms=Flow.objects.get(key="staff").stored_terms
    )
    assert "Sign-in flow “Own”" in text(
        bank.browser("admin").get(page_of(edit(bank, "moderator", includes=["support"])))
    )


def test_those_who_are_dropped_from_the_alerts_are_alerted(bank):
    edit(bank, "auditor", permissions=["audit.verify"])
    assert (bank.alerts(), bank.subjects("auditor")) == (["contacts_dropped"], ["Fewer people will get alerts"])


def test_an_exclusion_is_refused_while_a_direct_grant_would_break_it(bank):
    asking = {"actor": bank.staff("admin"), "user_id": bank.user("support").id, "reason": WHY}
    bank.approve(direct_grants.request_grant(permission="banking.export_payments", **asking))
    assert code_of(edit, bank, "payments_operator", excludes=["support"]) == "roles_excluded"
