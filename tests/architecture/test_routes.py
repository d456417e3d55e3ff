"""Every route, as every role and as nobody. The table is written out by hand: a new route must be added."""

import uuid
from http.cookies import SimpleCookie
from urllib.parse import urlsplit

import pytest
import time_machine
from django.db import transaction
from django.http import HttpResponse
from django.test import Client
from django.urls import path, reverse
from oauth2_provider.models import AccessToken

from accounts.access import actors
from accounts.gate.checks import all_routes, every_route_declares_entry
from accounts.models import (
    ApiKey,
    Approval,
    Authorization,
    CardAuthority,
    Case,
    DirectGrant,
    Registration,
    Review,
    ReviewItem,
    Role,
    RoleAssignment,
    ServiceConsent,
    SignIn,
)
from accounts.services import invitations, registration, staff_resets
from audit.models import Alert, Event
from audit.services.trail import audited
from banking.models import (
    Entry,
    MemberImport,
    OutgoingPayment,
    OutsideAccount,
    Payee,
    PaymentBatch,
    PaymentMethod,
    StandingOrder,
    StatementFile,
    StatementLine,
    Ticket,
)
from banking.services import consents, transfers
from paysecure.core import clock
from paysecure.core.permissions import Permission
from paysecure.http.routes import entry_of
from tests.support import branches
from tests.support.door import Door
from tests.support.everyday import pay_large, prepare, slip
from tests.support.oauth import App
from tests.support.sample import Api, Sample

# One user for each role. The objects in the addresses are all `customer`'s.
ROLES = {
    "customer": "customer",
    "premium": "premium_customer",
    "support": "support",
    "moderator": "moderator",
    "admin": "administrator",
    "auditor": "auditor",
    "employee": "employee",
    "teller": "teller",
    "advisor": "financial_advisor",
    "planner": "financial_planner",
    "analyst": "investment_analyst",
    "compliance": "compliance_officer",
    "techsupport": "technical_support",
    "officer": "branch_officer",
    "manager": "account_manager",
    "operator": "payments_operator",
}
EVERYONE = {*ROLES, "nobody"}
CUSTOMERS = {"customer", "premium"}
STAFF = ROLES.keys() - CUSTOMERS
DESK = STAFF - {"auditor", "operator"}
TRAIL = {"support", "moderator", "admin", "auditor"}


def admits(who, *, hidden_from=(), case=(), query=""):
    """`who` gets in; `hidden_from` get a 404; `case` get in only under one. Anyone else is refused."""
    return {"in": set(who), "hidden": set(hidden_from), "case": set(case), "query": query}


def under_a_case(who):
    return admits(who, case=who)


BRANCH, ADVISORY = {"officer", "manager"}, {"advisor", "planner", "analyst"}
EMPLOYEES = ADVISORY | {"employee", "teller", "compliance"}
OWNER = admits({"customer"}, hidden_from={"premium"})

ONLY_THEIRS = admits({"customer"}, hidden_from=ROLES.keys() - {"customer"})
ADMIN, ADMIN_UNDER_A_CASE = admits({"admin"}), admits({"admin"}, case={"admin"})
WHOLE_TRAIL, AUDITOR = admits(TRAIL - {"support"}), admits({"auditor"})
OVERSEERS = {"admin", "auditor", "compliance"}
SEE_SETTINGS = SEE_ACCESS = admits(OVERSEERS)
READ_PROFILES = {"support", "moderator", "admin", "techsupport", "manager"}
# An administrator may reset staff, so they see the form. The service refuses them a customer.
RESETS = admits({"support", "moderator", "admin"}, case=DESK)
SUPPORT, TELLER_UNDER_A_CASE = {"support", "moderator"}, admits({"teller"}, case={"teller"})
SEE_BOOKS = admits({"operator", "compliance", "auditor"})
EXPECTED = {
    "healthz": admits(EVERYONE),
    "readyz": admits(EVERYONE),
    "login": admits(EVERYONE),
    "logout": admits(EVERYONE),
    "join": admits(EVERYONE, query="?token={token}"),
    "join_factor": admits(EVERYONE, query="?token={token}"),
    "card_key": admits(EVERYONE),
    "register": admits(EVERYONE),
    "confirm_registration": admits(EVERYONE, query="?token={token}"),
    "forgot": admits(EVERYONE),
    "reset": admits(EVERYONE, query="?token={token}"),
    "demo": admits((), hidden_from=EVERYONE),
    "demo_statement": admits((), hidden_from=EVERYONE),
    "step_up": admits(ROLES),
    "resume": admits(ROLES),
    "dashboard": admits(EVERYONE),
    "staff_sign_in": admits(ROLES),
    "security": admits(ROLES),
    "start_app": admits(ROLES),
    "enrol_app": admits(ROLES),
    "start_factor": admits(ROLES),
    "enrol_factor": admits(ROLES),
    "factor": ONLY_THEIRS,
    "recovery_codes": admits(ROLES),
    "change_password": admits(ROLES),
    "replace_payment_code": admits(ROLES),
    "leave": admits(CUSTOMERS),
    "stay": admits(CUSTOMERS),
    "devices": admits(ROLES),
    "trust_browser": admits(ROLES),
    "end_everything_else": admits(ROLES),
    "forget_browser": ONLY_THEIRS,
    "end_session": ONLY_THEIRS,
    "end_token": ONLY_THEIRS,
    "activity": admits(CUSTOMERS),
    "staff_access": admits(CUSTOMERS),
    "account": OWNER,
    "shares": OWNER,
    "share_end": OWNER,
    "share_accept": OWNER,
    "share_leave": OWNER,
    "transfer_new": admits(CUSTOMERS),
    "transfer": OWNER,
    "transfer_review": OWNER,
    "transfer_confirm": OWNER,
    "transfer_cancel": OWNER,
    "audit": admits(TRAIL, case={"support"}),
    "audit_event": admits(TRAIL, case={"support"}),
    "audit_events": admits(TRAIL, case={"support"}),
    "audit_customer": admits(TRAIL, case={"support"}),
    "audit_staff": admits(TRAIL, case={"support"}),
    "audit_case": admits(TRAIL, case={"support"}),
    "audit_approval": admits(TRAIL, case={"support"}),
    "audit_request": admits(TRAIL, case={"support"}),
    "audit_privileged": WHOLE_TRAIL,
    "audit_alerts": WHOLE_TRAIL,
    "audit_alert": WHOLE_TRAIL,
    "audit_seal": WHOLE_TRAIL,
    "audit_checkpoint": WHOLE_TRAIL,
    "audit_public_key": WHOLE_TRAIL,
    "audit_verify": AUDITOR,
    "audit_export": AUDITOR,
    "audit_csv": AUDITOR,
    "audit_jsonl": AUDITOR,
    "audit_evidence": AUDITOR,
    "api_me": admits(CUSTOMERS),
    "api_accounts": admits(CUSTOMERS),
    "api_account": OWNER,
    "api_transactions": OWNER,
    "api_transfers": admits(CUSTOMERS),
    "api_transfer": OWNER,
    "api_confirm": OWNER,
    "api_challenge": OWNER,
    "api_cancel": OWNER,
    "admin:login": admits(EVERYONE),
    "admin:logout": admits(EVERYONE),
    "admin:index": admits(STAFF),
    "admin:app_list": admits(STAFF),
    "admin:jsi18n": admits(STAFF),
    "admin:close_case": admits({"support"}, hidden_from=STAFF - {"support"}),
    "admin:banking_customer_changelist": admits(DESK, query="?q=casey"),
    "admin:open_case": admits(DESK),
    "admin:banking_customer_change": admits(DESK, case=DESK),
    "admin:banking_account_change": admits(DESK - {"techsupport"}, case=DESK),
    "admin:suspend": admits({"moderator"}, case={"moderator"}),
    "admin:unsuspend": admits({"moderator"}, case={"moderator"}),
    "admin:accounts_user_changelist": admits({"admin", "auditor"}),
    "admin:accounts_user_change": admits(READ_PROFILES, case=READ_PROFILES),
    "admin:invite_again": ADMIN,
    "admin:change_details": ADMIN_UNDER_A_CASE,
    "admin:change_contact": ADMIN_UNDER_A_CASE,
    "admin:change_placement": ADMIN_UNDER_A_CASE,
    "admin:disable_user": ADMIN_UNDER_A_CASE,
    "admin:enable_user": ADMIN_UNDER_A_CASE,
    "admin:delete_user": ADMIN_UNDER_A_CASE,
    "admin:reset_password": RESETS,
    "admin:reset_factors": RESETS,
    "admin:accounts_approval_changelist": admits(STAFF),
    "admin:accounts_approval_change": admits(OVERSEERS),
    "admin:withdraw_request": ADMIN,
    "admin:accounts_registration_changelist": ADMIN,
    "admin:invite_customer": admits({"admin", "manager"}),
    "admin:invite_staff": ADMIN,
    "admin:accept_registration": ADMIN,
    "admin:decline_registration": ADMIN,
    "admin:accounts_institution_changelist": SEE_SETTINGS,
    "admin:change_settings": ADMIN,
    "admin:choose_preset": ADMIN,
    "admin:accounts_flow_changelist": SEE_SETTINGS,
    "admin:add_flow": ADMIN,
    "admin:change_flow": ADMIN,
    "admin:accounts_branch_changelist": SEE_SETTINGS,
    "admin:add_branch": ADMIN,
    "admin:change_branch": ADMIN,
    "admin:accounts_cardauthority_changelist": SEE_SETTINGS,
    "admin:add_authority": ADMIN,
    "admin:add_revocation_list": ADMIN,
    "admin:remove_authority": ADMIN,
    "admin:authority_addresses": ADMIN,
    "admin:delete_flow": ADMIN,
    "admin:accounts_role_changelist": SEE_ACCESS,
    "admin:accounts_role_change": SEE_ACCESS,
    "admin:add_role": ADMIN,
    "admin:edit_role": ADMIN,
    "admin:delete_role": ADMIN,
    "admin:matrix": SEE_ACCESS,
    "admin:give_role": ADMIN_UNDER_A_CASE,
    "admin:grant_permission": ADMIN_UNDER_A_CASE,
    "admin:limit_role": ADMIN_UNDER_A_CASE,
    "admin:remove_role": ADMIN_UNDER_A_CASE,
    "admin:revoke_grant": ADMIN_UNDER_A_CASE,
    "admin:accounts_policy_changelist": SEE_ACCESS,
    "admin:add_policy": ADMIN,
    "admin:change_policy": ADMIN,
    "admin:accounts_outsideresource_changelist": SEE_ACCESS,
    "admin:define_permission": ADMIN,
    "admin:delete_permission": ADMIN,
    "admin:add_resource": ADMIN,
    "admin:change_resource": ADMIN,
    "admin:retire_resource": ADMIN,
    "admin:accounts_apikey_changelist": SEE_ACCESS,
    "admin:add_key": ADMIN,
    "admin:collect_key": ADMIN,
    "admin:revoke_key": ADMIN,
    "admin:explain": admits(
        OVERSEERS, case={"admin", "compliance"}, query="?user=teller&permission=banking.view_account&object=customer"
    ),
    "admin:reach": admits(OVERSEERS, case={"admin", "compliance"}, query="?object={account}"),
    "admin:inventory": admits({"admin", "auditor"}),
    "admin:accounts_roleassignment_changelist": admits(STAFF),
    "admin:accounts_roleassignment_change": SEE_ACCESS,
    "admin:ask_for_elevation": admits(STAFF),
    "end_elevation": admits(ROLES),
    "admin:accounts_review_changelist": SEE_ACCESS,
    "admin:accounts_review_change": SEE_ACCESS,
    "admin:start_review": admits({"compliance"}),
    "admin:export_review": admits({"compliance", "auditor"}),
    "admin:keep_right": admits({"compliance"}),
    "admin:remove_right": admits({"compliance"}),
    "admin:classify": ADMIN_UNDER_A_CASE,
    "admin:ask_for_access": admits({"techsupport"}, case={"techsupport"}),
    "admin:give_up_access": admits({"techsupport"}),
    "give_consent": OWNER,
    "end_consent": OWNER,
    "share_extend": OWNER,
    "my_access": admits(ROLES),
    "api_access_check": admits(ROLES),
    "api_inventory": admits(()),
    "sign_out_app": ONLY_THEIRS,
    "withdraw_consent": ONLY_THEIRS,
    "admin:accounts_service_changelist": SEE_ACCESS,
    "admin:add_services": ADMIN,
    "admin:switch_service_on": ADMIN,
    "admin:switch_service_off": ADMIN,
    "api_profile": admits(CUSTOMERS),
    "api_activity": admits(CUSTOMERS),
    "api_staff_access": admits(CUSTOMERS),
    "api_my_access": admits(ROLES),
    "api_security": admits(ROLES),
    "api_start_factor": admits(ROLES),
    "api_finish_factor": admits(ROLES),
    "api_rename_factor": ONLY_THEIRS,
    "api_remove_factor": ONLY_THEIRS,
    "api_recovery_codes": admits(ROLES),
    "api_change_password": admits(ROLES),
    "api_replace_payment_code": admits(ROLES),
    "api_leave": admits(CUSTOMERS),
    "api_stay": admits(CUSTOMERS),
    "api_devices": admits(ROLES),
    "api_end_everything_else": admits(ROLES),
    "api_end_session": ONLY_THEIRS,
    "api_forget_browser": ONLY_THEIRS,
    "api_sign_out_app": ONLY_THEIRS,
    "api_withdraw_consent": ONLY_THEIRS,
    "api_latest": admits(CUSTOMERS),
    "api_shares": OWNER,
    "api_share_extend": OWNER,
    "api_share_end": OWNER,
    "api_own_shares": admits(CUSTOMERS),
    "api_share_accept": OWNER,
    "api_share_leave": OWNER,
    "api_support_access": admits(CUSTOMERS),
    "api_give_consent": OWNER,
    "api_end_consent": OWNER,
    **{
        way + name: admits(CUSTOMERS)
        for way in ("", "api_")
        for name in (
            "change_email",
            "confirm_email",
            "standing_orders",
            "payees",
            "payment_methods",
            "limits",
            "tickets",
        )
    },
    **{
        way + name: OWNER
        for way in ("", "api_")
        for name in (
            *("statement", "rename_account", "freeze", "unfreeze", "report_payment", "ticket", "close_ticket"),
            *("standing_order", "standing_order_confirm", "standing_order_cancel"),
            *("remove_payee", "remove_payment_method", "withdrawal", "decline_withdrawal"),
        )
    },
    "profile": admits(CUSTOMERS),
    "standing_order_new": admits(CUSTOMERS),
    "add_payment_method": admits(CUSTOMERS),
    "api_change_profile": admits(CUSTOMERS),
    "api_balances": admits(CUSTOMERS),
    "api_waiting": admits(CUSTOMERS),
    "api_upcoming": admits(CUSTOMERS),
    "api_statement_ofx": OWNER,
    "api_statement_pdf": OWNER,
    "api_standing_order_runs": OWNER,
    "api_standing_order_challenge": OWNER,
    "api_withdrawal_challenge": OWNER,
    "api_withdrawal_confirm": OWNER,
    "api_ticket_reply": OWNER,
    "admin:banking_ticket_changelist": admits(SUPPORT),
    "admin:banking_ticket_change": admits(SUPPORT, case=SUPPORT),
    "admin:close_ticket": admits(SUPPORT, case=SUPPORT),
    "admin:banking_transfer_changelist": admits({"moderator"}),
    "admin:banking_transfer_change": admits({"moderator"}, case={"moderator"}),
    "admin:flag": admits({"moderator"}, case={"moderator"}),
    "admin:unflag": admits({"moderator"}, case={"moderator"}),
    "admin:banking_cashslip_changelist": admits({"teller"}),
    "admin:start_slip": TELLER_UNDER_A_CASE,
    "admin:banking_cashslip_change": TELLER_UNDER_A_CASE,
    "admin:ask_about_slip": TELLER_UNDER_A_CASE,
    "admin:cancel_slip": TELLER_UNDER_A_CASE,
    "admin:banking_journal_changelist": SEE_BOOKS,
    "admin:banking_journal_change": SEE_BOOKS,
    "admin:own_account": SEE_BOOKS,
    "admin:propose_correction": admits({"operator"}),
    **{
        way + name: entry
        for way in ("", "api_")
        for entry, names in (
            (admits(CUSTOMERS), ("applications", "ask_for_account", "ask_for_loan", "loans")),
            (OWNER, ("application", "accept_loan", "withdraw_application", "loan", "trade", "cancel_trade")),
            (OWNER, ("start_closure", "closure", "cancel_closure")),
            (admits({"premium"}), ("trade_new",)),
        )
        for name in names
    },
    **{f"api_{name}": admits(CUSTOMERS) for name in ("managers", "loan_plans", "loan_quote", "portfolios")},
    **{f"api_{name}": admits(CUSTOMERS) for name in ("instruments", "advisors", "trades")},
    **{f"api_{name}": OWNER for name in ("remark", "loan_challenge", "repay_loan", "closure_challenge")},
    **{f"api_{name}": OWNER for name in ("closure_confirm", "trade_challenge", "trade_confirm")},
    "portfolio": admits(CUSTOMERS),
    "admin:banking_account_changelist": admits(BRANCH),
    "admin:ask_for_account": under_a_case(BRANCH),
    "admin:ask_for_loan": under_a_case(BRANCH),
    "admin:banking_application_change": under_a_case(BRANCH),
    "admin:accept_account": under_a_case({"manager"}),
    "admin:offer_loan": under_a_case({"manager"}),
    "admin:reject_application": under_a_case({"manager"}),
    "admin:withdraw_application": admits({"manager"}, hidden_from={"officer"}, case={"manager"}),
    "admin:move_account": under_a_case({"manager", "admin"}),
    "admin:rename_account": ADMIN_UNDER_A_CASE,
    "admin:start_closure": under_a_case({"manager", "admin"}),
    "admin:cancel_closure": under_a_case({"manager", "admin"}),
    "admin:close_account": under_a_case({"manager"}),
    "admin:banking_loan_change": under_a_case(SUPPORT | {"admin", "manager"}),
    "admin:banking_loanplan_changelist": SEE_SETTINGS,
    "admin:add_loan_plan": ADMIN,
    "admin:change_loan_plan": ADMIN,
    "admin:banking_instrument_changelist": admits(EMPLOYEES),
    "admin:portfolio": under_a_case(EMPLOYEES),
    "admin:trade_new": under_a_case(ADVISORY),
    "admin:assign_advisors": under_a_case({"manager", "admin"}),
    "admin:edit_instrument": admits({"analyst"}),
    "admin:banking_memberimport_changelist": admits(OVERSEERS),
    "admin:banking_memberimport_change": admits(OVERSEERS),
    "admin:import_members": ADMIN,
    "admin:invite_stranded": ADMIN,
    "admin:sign_out_user": ADMIN_UNDER_A_CASE,
    "admin:sign_out_everyone": ADMIN,
    "admin:upload_prices": admits({"analyst"}),
    **dict.fromkeys(("transfer_outside", "standing_order_outside", "add_outside_payee"), admits(CUSTOMERS)),
    **dict.fromkeys(
        ("outside_payments", "api_outside_payments", "api_outside_payees", "api_sponsor"), admits(CUSTOMERS)
    ),
    **dict.fromkeys(("remove_outside_payee", "api_remove_outside_payee"), OWNER),
    "admin:banking_sponsor_changelist": SEE_SETTINGS,
    "admin:change_sponsor": ADMIN,
    **{
        f"admin:banking_{model}_{screen}": SEE_BOOKS
        for model in ("paymentbatch", "statementfile", "statementline")
        for screen in ("changelist", "change")
    },
    "admin:in_clearing": SEE_BOOKS,
    "admin:reconciliation": SEE_BOOKS,
    **{
        f"admin:{name}": admits({"operator"})
        for name in ("gather_batch", "download_batch", "give_back", "upload_statement")
    },
    # No browser here is a trusted one.
    "admin:national_id": admits(()),
}
# These answer to a service's credentials or to nobody's, whatever the role. tests/oauth says who is refused.
NOT_BY_ROLE = {
    *(f"oauth_{name}" for name in ("configuration", "metadata", "keys", "authorize", "logout")),
    *(f"oauth_{name}" for name in ("token", "revoke", "introspect", "userinfo")),
    *("api_schema", "api_docs", "api_invitations", "metrics"),
}
# Everyone tries those that the route takes. The others are tried by nobody, one who gets in and one who does not.
METHODS = ("GET", "POST", "PUT", "PATCH", "DELETE")
ROUTES = {("admin:" if route.startswith("admin/") else "") + str(found.name): found for route, found in all_routes()}


@pytest.fixture(scope="module", autouse=True)
def callers(django_db_setup, django_db_blocker):
    """Each role's browser and app, signed in once for the module. Time stands still, so that they stay fresh."""
    with django_db_blocker.unblock(), time_machine.travel(clock.now(), tick=False), transaction.atomic():
        bank = Sample()
        bank.add_user("employee", "employee")
        browsers = {who: bank.browser(who, ["password", "totp"]) for who in ROLES} | {"nobody": Client()}
        apps = {who: bank.api(who, fresh=True).client for who in ROLES} | {"nobody": Api(None).client}
        yield {
            (who, is_api): (client, client.cookies.output(header="", attrs=[]))
            for is_api, clients in ((False, browsers), (True, apps))
            for who, client in clients.items()
        }
        transaction.set_rollback(True)


def test_every_route_has_an_expectation_and_every_role_a_user(bank):
    assert len(ROUTES) == len(list(all_routes())), "two routes share a name"
    assert ROUTES.keys() == EXPECTED.keys() | NOT_BY_ROLE
    assert set(ROLES.values()) == set(Role.objects.exclude(key__startswith="custom-").values_list("key", flat=True))


def address(bank, name):
    def share():
        incoming = name.endswith(("share_accept", "share_leave"))
        return bank.offer("customer2", "customer") if incoming else bank.offer("customer", "customer2")

    def transfer():
        if name == "transfer_review":
            return transfers.prepare_transfer(actor=bank.actor("customer"), order=bank.order(100), idempotency_key="k")
        return pay_large(bank, 2_600_00) if name.startswith("admin:") else bank.start(100)

    def withdrawal():
        made = slip(bank, "withdrawal", 100)
        Case.objects.filter(closed_at=None, staff=made.teller).update(closed_at=clock.now())
        return made

    def order():
        return prepare(bank, 100) if name.endswith(("confirm", "challenge")) else theirs(StandingOrder, "payer")

    def application():
        if name.endswith(("accept_loan", "loan_challenge")):
            return branches.offer(bank, branches.ask_for_loan(bank))
        return branches.ask_for_loan(bank, by="manager" if name == "admin:withdraw_application" else None)

    def theirs(model, field):
        return model.objects.filter(**{f"{field}__username": "customer"}).earliest("pk")

    def token():
        if name == "confirm_registration":
            with audited(act := registration.visitor(bank.actor("customer").origin)):
                return registration.start(act, "new@bank.example")
        if name == "reset":
            checked = {"checked_by": "video", "reason": "They forgot it"}
            staff_resets.start_password_reset(actor=bank.staff("admin"), user_id=bank.user("teller").id, **checked)
            return bank.mailed_link("teller").partition("=")[2]
        return invitations.invite(actor=actors.server(Permission.MANAGE_USERS), user=bank.add_user("new", "customer"))

    def signed_in():
        Door(bank, "customer").password().answer()
        return SignIn.objects.get(user__username="customer", browser__isnull=False)

    def held():
        if name != "admin:revoke_grant":
            return bank.user("customer").assignments.get()
        return DirectGrant.objects.create(user=bank.user("customer"), permission="reports.read", reach="own")

    def authorization():
        App(bank).tokens()
        return Authorization.objects.get(user__username="customer", sign_in__isnull=False)

    def consent():
        if name.endswith("withdraw_consent"):
            return ServiceConsent.objects.get(user=authorization().user)
        bank.open_case("techsupport", "customer")
        return consents.ask_for_access(
            actor=bank.staff("techsupport"), customer_id=bank.user("customer").id, minutes=30
        )

    keys = {"role": "support", "policy": "teller-hours", "resource": "reports:board", "flow": "staff"}
    keys["own_account"] = "cash:MAIN"
    values = {
        "held_id": lambda: held().id,
        "consent_id": lambda: consent().id,
        "import_id": lambda: MemberImport.objects.get().id,
        "outside_id": lambda: OutsideAccount.objects.get(saved_at__isnull=False).id,
        "batch_id": lambda: PaymentBatch.objects.get().id,
        "payment_or_batch": lambda: OutgoingPayment.objects.get(status="queued").id,
        "version": lambda: "09",
        "file_id": lambda: StatementFile.objects.get().id,
        "line_id": lambda: StatementLine.objects.get(outcome="suspense").id,
        "key_id": lambda: ApiKey.objects.get().id,
        "name": lambda: "reports.read",
        "elevation_id": lambda: RoleAssignment.objects.get(is_elevation=True).id,
        "review_id": lambda: Review.objects.earliest("opened_at").id,
        "item_id": lambda: ReviewItem.objects.get(review__kind="roles", subject__username="support").id,
        "user_id": lambda: bank.user("customer").id,
        "method": lambda: "totp",
        "factor_id": lambda: bank.user("customer").authenticator_apps.get().pk,
        "browser_id": lambda: signed_in().browser_id,
        "session_id": lambda: signed_in().id,
        "token_id": lambda: bank.api("customer") and AccessToken.objects.latest("id").pk,
        "authorization_id": lambda: authorization().id,
        "client_id": lambda: "home-banking",
        "approval_id": lambda: Approval.objects.get(status="pending").id,
        "registration_id": lambda: Registration.objects.get().id,
        "authority_id": lambda: CardAuthority.objects.get().id,
        "key": lambda: next(key for kind, key in keys.items() if kind in name),
        "code": lambda: "NORTH",
        "account_id": lambda: bank.account("customer").id,
        "customer_id": lambda: bank.user("customer").id,
        "share_id": lambda: share().id,
        "transfer_id": lambda: transfer().id,
        "case_id": lambda: bank.open_case("advisor" if name == "audit_case" else "support", "premium").id,
        "event_id": lambda: Event.objects.filter(username="customer").latest("id").id,
        "app_label": lambda: "banking",
        "alert_id": lambda: Alert.objects.get(code="own_account").id,
        "request_id": lambda: "0" * 32,
        "order_id": lambda: order().id,
        "payee_id": lambda: theirs(Payee, "owner").id,
        "method_id": lambda: theirs(PaymentMethod, "owner").id,
        "kind": lambda: "us_account",
        "slip_id": lambda: withdrawal().id,
        "ticket_id": lambda: theirs(Ticket, "customer").id,
        "application_id": lambda: application().id,
        "plan_id": lambda: branches.plan().id,
        "loan_id": lambda: branches.lend(bank).id,
        "closure_id": lambda: branches.start_closure(bank, bank.account("customer")).id,
        "trade_id": lambda: branches.place(bank, by="advisor", account=bank.account("customer")).id,
        "posting": lambda: theirs(Entry, "account__owner").journal_id,
        "journal_id": lambda: theirs(Entry, "account__owner").journal_id,
    }
    arguments = {argument: values[argument]() for argument in ROUTES[name].pattern.regex.groupindex}
    query = EXPECTED[name]["query"]
    return reverse(name, kwargs=arguments) + query.format(
        token="{token}" in query and token(), account=values["account_id"]()
    )


def send(client, method, url, form):
    as_json = {"content_type": "application/json"} if url.startswith("/api/") else {}
    return client.post(url, form, **as_json) if form and method == "POST" else client.generic(method, url)


def outcome(response, name):
    status, target = response.status_code, urlsplit(response.get("Location", "")).path
    assert status < 500
    assert target != "/verify/", "every session here is fresh"
    if status == 401 or (target == "/login/" and "nobody" not in EXPECTED[name]["in"]):
        return "sign in"
    if target.endswith("/case/") or (status == 403 and b"case_required" in response.content):
        return "case"
    return {403: "refused", 404: "hidden", 405: "no such method"}.get(status, "in")


def expected(name, who, has_case):
    entry = EXPECTED[name]
    if who in entry["in"]:
        return "case" if who in entry["case"] and not has_case else "in"
    return "hidden" if who in entry["hidden"] else "sign in" if who == "nobody" else "refused"


@pytest.mark.parametrize("name", EXPECTED)
def test_route(bank, callers, name):
    url, is_api = address(bank, name), name.startswith("api_")
    form = {"account": bank.account("customer").id} if name.endswith("give_consent") else {}
    refusals, view, admitted = bank.events(result="denied"), ROUTES[name].callback, EXPECTED[name]["in"]
    taken = [m for m in METHODS if (hasattr(view.cls, m.lower()) if is_api else m in entry_of(view).methods)]
    thorough = ("nobody", min(admitted, default=""), min(ROLES.keys() - admitted, default=""))
    for has_case in (False, True) if EXPECTED[name]["case"] else (False,):
        for who in sorted(DESK) if has_case else ():
            bank.open_case(who, "customer")
        before = refusals.count()
        for who in sorted(DESK if has_case else EVERYONE):
            (client, cookies), seen = callers[who, is_api], set()
            for method in METHODS if who in thorough else taken:
                client.cookies = SimpleCookie(cookies)
                with transaction.atomic():
                    found = outcome(send(client, method, url, form), name)
                    recorded = refusals.count() - before
                    transaction.set_rollback(True)
                if found != "no such method":
                    seen.add(found)
                    assert recorded == (found != "in" and not name.startswith("demo")), (
                        who,
                        method,
                        "the refusal's record",
                    )
            assert seen == {expected(name, who, has_case)}, (who, f"has_case={has_case}")


def test_a_session_is_no_token(bank):
    """The token is looked at before any id, so made-up ones will do."""
    client, made_up = bank.browser("customer"), {"method": "totp", "factor_id": 1}
    for name in (name for name in EXPECTED if name.startswith("api_")):
        ids = {argument: made_up.get(argument, uuid.uuid4()) for argument in ROUTES[name].pattern.regex.groupindex}
        assert client.get(reverse(name, kwargs=ids)).status_code == 401, name


def test_a_token_is_no_session(bank):
    assert bank.api("customer").get("/security/")["Location"].startswith("/login/")


urlpatterns = [
    path("", lambda request: HttpResponse(), name="dashboard"),
    path("forgotten/", lambda request: HttpResponse("secret"), name="forgotten"),
]


def test_a_route_that_declares_nothing_is_closed(bank, settings):
    client = bank.browser("admin")
    settings.ROOT_URLCONF = type("Urls", (), {"urlpatterns": urlpatterns})

    assert client.get("/forgotten/").status_code == 403
    assert Client().get("/forgotten/").status_code == 403
    assert bank.events(reason="route_undeclared").count() == 2
    assert "forgotten/" in every_route_declares_entry()[1].msg
