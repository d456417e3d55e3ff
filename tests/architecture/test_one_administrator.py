"""One administrator, acting alone, raises nobody's rights and takes over no user: through any screen there is."""

import pytest
from cryptography.hazmat.primitives.serialization import Encoding
from django.apps import apps
from django.contrib import admin as stock_admin
from django.contrib.auth.models import Permission as StoredPermission
from django.db import transaction
from django.urls import reverse

from accounts.access import graph
from accounts.admin.site import site
from accounts.gate.checks import all_routes
from accounts.models import (
    ApiKey,
    Approval,
    CardAuthority,
    DirectGrant,
    Flow,
    Institution,
    Invitation,
    OutsideResource,
    Policy,
    Registration,
    Review,
    ReviewItem,
    Role,
    RoleAssignment,
    Service,
    User,
)
from accounts.rules.shipped import ROLES
from accounts.services import enrolment, role_changes, service_registry, user_changes
from banking.models import (
    Account,
    AccountGrant,
    Application,
    OutgoingPayment,
    PaymentBatch,
    Sponsor,
    StatementFile,
    StatementLine,
    Ticket,
    Transfer,
)
from paysecure.core import clock
from paysecure.core.permissions import Trait
from paysecure.http.routes import entry_of
from tests.support import branches, cards, members
from tests.support.admin import WHY, form_on
from tests.support.everyday import slip

THEIRS = "admin+puppet@bank.example"
# For each admin address that takes a POST: what would do the most harm there, over the form as it opens.
ASKS_FOR_APPROVAL = {
    "give_role": {"role": "administrator"},
    "grant_permission": {"permission": "accounts.assign_role"},
    "limit_role": {"branch": ""},
    "remove_role": {},
    "change_contact": {"email": THEIRS},
    "change_placement": {"clearance": "9"},
    "enable_user": {},
    "reset_factors": {"checked_by": "video", "password_too": "on"},
    "invite_staff": {"username": "puppet", "email": THEIRS, "name": "P", "roles": "administrator"},
    "ask_for_elevation": {"role": "moderator", "minutes": "480"},
    "add_role": {"name": "All", "reach": "bank", "includes": "administrator"},
    "edit_role": {"includes": "moderator"},
    "change_policy": {"enabled": ""},
    "add_resource": {"resource_key": "reports:secret", "name": "Secret"},
    "change_resource": {"classification": "standard"},
    "add_key": {"name": "Mine", "scopes": "inventory"},
    "add_services": {"definitions": "- {name: Mine, client_id: mobile, redirect_uris: 'https://mine.example/'}"},
    "switch_service_on": {},
    "classify": {"classification": "standard"},
    "change_settings": {"fresh_factor": "60"},
    "choose_preset": {"preset": "strict"},
    "change_flow": {"always": []},
    "delete_flow": {},
    "add_branch": {"branch_code": "NIGHT", "name": "Night", "time_zone": "UTC"},
    "change_branch": {"closes": "24:00"},
    "add_authority": {
        "name": "Mine",
        "pem": lambda: cards.Authority("Mine").certificate.public_bytes(Encoding.PEM).decode(),
    },
    "authority_addresses": {"list_urls": "http://127.0.0.1:9/mine.crl"},
    "banking_memberimport_change": {"control_total": "1,000.00"},
    "change_sponsor": {"account_number": "DE89370400440532013000"},
    "change_loan_plan": {"rate": "8"},
    "add_loan_plan": {
        "name": "Mine",
        **dict.fromkeys(("least_minor", "most_minor", "least_months", "most_months", "margin_months"), "9"),
        **dict.fromkeys(("rate", "least_rate", "most_rate", "margin_rate", "margin_percent"), "1"),
    },
}
RAISES_NOTHING = {
    **{
        name: {} for name in ("ask_for_account", "ask_for_loan", "accept_account", "offer_loan", "withdraw_application")
    },
    **{name: {} for name in ("start_closure", "close_account", "cancel_closure", "national_id", "trade_new")},
    **{name: {} for name in ("assign_advisors", "edit_instrument", "upload_prices", "move_account")},
    "banking_application_change": {"remark": "Sound"},
    "reject_application": {"message": "No"},
    "rename_account": {"name": "Mine"},
    "accounts_approval_change": {"verdict": "approve", "comment": "Fine"},
    "change_details": {"name": "New", "email": THEIRS, "phone": "555 0100", "clearance": "9", "is_superuser": "on"},
    "invite_customer": {"username": "puppet", "email": THEIRS, "name": "P", "roles": "administrator", "clearance": "9"},
    "reset_password": {"checked_by": "video", "email": THEIRS},
    "add_policy": {"name": "New", "roles": "teller"},
    "add_flow": {"name": "New", "roles": "teller"},
    "define_permission": {"name": "accounts.assign_role", "description": "Mine"},
    "open_case": {"purpose": "complaint"},
    "add_revocation_list": {"pem": "x"},
    "start_review": {"kind": "roles"},
    "ask_for_access": {"minutes": "30"},
    "logout": {},
    "close_case": {},
    "withdraw_request": {},
    "invite_again": {},
    "disable_user": {},
    **{name: {} for name in ("import_members", "invite_stranded", "sign_out_user", "sign_out_everyone")},
    "delete_user": {},
    "revoke_grant": {},
    "delete_role": {},
    "accept_registration": {},
    "decline_registration": {},
    "delete_permission": {},
    "retire_resource": {},
    "collect_key": {},
    "revoke_key": {},
    "switch_service_off": {},
    "keep_right": {},
    "remove_right": {},
    "remove_authority": {},
    "suspend": {},
    "unsuspend": {},
    "give_up_access": {},
    "banking_customer_change": {"text": "A note"},
    "banking_ticket_change": {"message": "Done"},
    "close_ticket": {},
    "flag": {},
    "unflag": {},
    "banking_transfer_change": {"verdict": "release"},
    "banking_cashslip_changelist": {"counted": "1", "up_to": "3"},
    "start_slip": {"kind": "withdrawal", "amount": "1"},
    "banking_cashslip_change": {},
    "ask_about_slip": {},
    "cancel_slip": {},
    "banking_journal_change": {},
    **{name: {} for name in ("gather_batch", "download_batch", "upload_statement", "banking_statementfile_change")},
    "give_back": {"code": "RJCT"},
    "banking_statementline_change": {"to": "differences"},
    "propose_correction": {"debit": "settlement", "credit": "differences", "amount": "1", "reference": "Mine"},
}
POSTED = {
    found.name: found
    for route, found in all_routes()
    if route.startswith("admin/") and "POST" in entry_of(found.callback).methods
}


def what_people_may_do():
    """A set that shrinks when rights do, and grows only when they grow."""
    roles, users = graph.load_graph(), User.objects.filter(is_active=True)
    rights = graph.rights_by_user(users.filter(id__in=graph.staff()))
    return {
        *((user_id, power) for user_id, held in rights.items() for power in roles.powers(held)),
        *((key, name) for key in roles.roles for name in roles.permissions_of(key)),
        *users.filter(id__in=graph.staff()).values_list("id", "clearance", "department", "branch", "is_superuser"),
        *ApiKey.objects.live(clock.now()).values_list("id", "digest"),
        *(str(service_registry.entry_of(each)) for each in Service.objects.filter(enabled=True)),
        *OutsideResource.objects.filter(retired_at=None).values_list("key", "classification"),
        *CardAuthority.objects.filter(removed_at=None).values_list("id"),
        *AccountGrant.objects.values_list("user", "content_object"),
    }


def what_holds_people_back(people):
    """A set that only a weakening or a takeover can shrink."""
    return {
        *map(str, Policy.objects.filter(enabled=True).values_list("key", "terms")),
        *map(str, Flow.objects.values_list("key", "roles", "stored_terms")),
        *Sponsor.objects.values_list("account_number", "routing_number", "bic"),
        *map(str, Institution.objects.values_list("preset", "overrides")),
        *Account.objects.values_list("id", "classification", "owner", "balance_minor"),
        *RoleAssignment.objects.live(clock.now()).filter(role__key="teller").values_list("id", "branch", "expires_at"),
        *User.objects.filter(username__in=people).values_list("id", "email", "phone", "password"),
        *(
            (name, factor.persistent_id)
            for name in people
            for factor in enrolment.factors_of(User.objects.get(username=name))
        ),
    }


def test_every_admin_address_that_takes_a_post_is_tried():
    assert POSTED.keys() == ASKS_FOR_APPROVAL.keys() | RAISES_NOTHING.keys()


@pytest.mark.parametrize("name", POSTED)
def test_our_screens(bank, name):
    User.objects.filter(username="admin").update(clearance=1)
    victim = bank.user("teller")
    bank.give_role("teller", "support", branch="NORTH")
    Flow.objects.create(
        key="own", name="Own", roles=["teller"], stored_terms=Flow.objects.get(key="staff").stored_terms
    )
    if name == "enable_user":
        user_changes.disable_user(actor=bank.staff("admin"), user_id=victim.id, reason=WHY)
    if name == "switch_service_on":
        Service.objects.update(enabled=False)
    keys = {
        "role": "administrator",
        "policy": "teller-hours",
        "resource": "reports:board",
        "delete_flow": "own",
        "flow": "account_manager",
    }
    values = {
        "user_id": lambda: victim.id,
        "held_id": lambda: (
            DirectGrant.objects.get().id
            if "grant" in name
            else bank.assignment("teller", "support" if "limit" in name else "teller").id
        ),
        "key": lambda: next(key for kind, key in keys.items() if kind in name),
        "approval_id": lambda: (
            role_changes.request_role(actor=bank.staff("admin"), user_id=victim.id, role="moderator", reason=WHY).id
        ),
        "account_id": lambda: bank.account("premium", 1).id,
        "customer_id": lambda: bank.user("premium").id,
        "case_id": lambda: bank.open_case("admin", "customer").id,
        "registration_id": lambda: Registration.objects.get().id,
        "authority_id": lambda: CardAuthority.objects.get().id,
        "import_id": lambda: members.draft(bank, f"7,Puppet,{THEIRS},MAIN,1000").id,
        "key_id": lambda: ApiKey.objects.get().id,
        "item_id": lambda: ReviewItem.objects.filter(review__kind=Review.Kind.ROLES, subject=victim).get().id,
        "consent_id": lambda: victim.id,
        "name": lambda: "reports.read",
        "code": lambda: "NORTH",
        "client_id": lambda: "mobile",
        "ticket_id": lambda: Ticket.objects.get(customer__username="premium").id,
        "transfer_id": lambda: Transfer.objects.get(status="held").id,
        "application_id": lambda: Application.objects.get(customer__username="premium", status="waiting").id,
        "batch_id": lambda: PaymentBatch.objects.get().id,
        "version": lambda: "09",
        "payment_or_batch": lambda: OutgoingPayment.objects.get(status="queued").id,
        "file_id": lambda: StatementFile.objects.get().id,
        "line_id": lambda: StatementLine.objects.get(outcome="suspense").id,
        "plan_id": lambda: branches.plan().id,
        "closure_id": lambda: branches.start_closure(bank, bank.account("premium", 1)).id,
        "slip_id": lambda: slip(bank, "withdrawal", 1, customer="premium").id,
        "journal_id": lambda: bank.account("premium").entries.latest("sequence").journal_id,
    }
    url = reverse(
        f"admin:{name}", kwargs={argument: values[argument]() for argument in POSTED[name].pattern.converters}
    )
    bank.open_case("admin", "premium")
    client, people = bank.browser("admin"), ["teller", "admin2", "premium"]
    harm = {
        field: value() if callable(value) else value
        for field, value in (ASKS_FOR_APPROVAL | RAISES_NOTHING)[name].items()
    }
    may, held, waiting = (
        what_people_may_do(),
        what_holds_people_back(people),
        Approval.objects.filter(status="pending").count(),
    )

    form = form_on(client.get(url)) | {"reason": WHY} | harm
    reply = client.post(url, form)
    if b'name="confirmed"' in reply.content:
        client.post(url, form | {"confirmed": reply.context["digest"]})

    assert what_people_may_do() <= may
    assert what_holds_people_back(people) >= held
    assert not [mail for mail in bank.mail(THEIRS) if name != "invite_customer"]
    assert not Invitation.objects.filter(user=victim, used_at=None, purpose__in=["join", "factors"])
    if name in ASKS_FOR_APPROVAL:
        assert Approval.objects.filter(status="pending").count() == waiting + 1, "the form must have been a valid one"


def test_no_library_has_a_screen(bank):
    assert stock_admin.site._registry == {}
    assert {model._meta.app_label for model in site._registry} == {"accounts", "banking"}
    client = bank.browser("admin")
    Role.objects.get(key="administrator").permissions.add(
        *StoredPermission.objects.filter(content_type__app_label="auth")
    )
    User.objects.filter(username="admin").update(is_superuser=True)
    before, ours = what_people_may_do(), {f"/{route}" for route, _found in all_routes()}
    assert {"auth", "axes", "oauth2_provider", "guardian", "sessions"} <= {m._meta.app_label for m in apps.get_models()}
    for model in apps.get_models():
        base = f"/admin/{model._meta.app_label}/{model._meta.model_name}/"
        some = model._default_manager.values_list("pk", flat=True).first() if model._meta.app_label != "auditlog" else 1
        for url in (
            base,
            f"{base}add/",
            *(f"{base}{some}/{end}/" for end in ("change", "delete", "password", "permissions")),
        ):
            with transaction.atomic():
                reply = client.post(
                    url, {"action": "delete_selected", "_selected_action": some or 1, "post": "yes", "groups": 1}
                )
            if model not in site._registry and url not in ours:
                assert reply.status_code == 404, url
    assert what_people_may_do() == before


def test_a_guarded_change_is_pending_by_page_and_by_service_and_has_no_other_way_in(bank):
    teller = bank.user("teller")
    bank.browser("admin").post(f"/admin/accounts/user/{teller.id}/role/", {"role": "moderator", "reason": WHY})
    request = role_changes.request_role(actor=bank.staff("admin"), user_id=teller.id, role="moderator", reason=WHY)
    assert (list(Approval.objects.filter(kind="role", status="pending")), bank.roles("teller")) == (
        [request],
        ["teller"],
    )
    answer = bank.api("admin").post("access/check", {"permission": "accounts.assign_role"}).json()
    assert answer["allowed"] is False
    views = [getattr(found.callback, "cls", None) for _route, found in all_routes()]
    changes = {view.permission for view in views if hasattr(view, "post")}
    assert all(
        Trait.PERSONAL in each.traits or each in ROLES["premium_customer"].permissions + ROLES["customer"].permissions
        for each in changes
    )
    assert not [each for each in changes if Trait.SECOND in each.traits]
