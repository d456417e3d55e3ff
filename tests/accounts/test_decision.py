from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
from django.contrib.auth.models import Group

from accounts.access import actors
from accounts.access.resources import describe
from accounts.models import Policy, Role, RoleAssignment, User
from accounts.services import shipping, users
from banking.models import Account
from paysecure.core import clock as bank_clock
from paysecure.core.actor import Capacity
from paysecure.core.decision import decide
from paysecure.core.errors import AccessDenied, RuleBroken
from paysecure.core.permissions import Permission as P


def decision(bank, name, permission, obj=None, capacity=Capacity.EITHER):
    actor = bank.actor(name, capacity)
    return decide(actor, permission, None if obj is None else describe(obj, actor), bank_clock.now())


def reason(*args, **kwargs):
    return decision(*args, **kwargs).reason


def test_sixteen_roles_ship_as_groups_with_their_sub_roles(bank):
    shipped = Role.objects.exclude(key__startswith="custom-")
    assert {role.name: [sub.name for sub in role.includes.all()] for role in shipped} == {
        "Customer": [],
        "Premium customer": ["Customer"],
        "Support": [],
        "Moderator": ["Support"],
        "Administrator": [],
        "Auditor": [],
        "Employee": [],
        "Teller": ["Employee"],
        "Financial advisor": ["Employee"],
        "Financial planner": ["Financial advisor"],
        "Investment analyst": ["Financial planner"],
        "Compliance officer": ["Employee"],
        "Technical support": [],
        "Branch officer": [],
        "Account manager": [],
        "Payments operator": [],
    }
    assert Group.objects.filter(role__in=shipped).count() == 16


def test_the_answer_names_the_path_of_roles(bank):
    bank.open_case("analyst", "customer")
    allowed = decision(bank, "analyst", P.VIEW_ACCOUNT, bank.account("customer"))
    assert (allowed.outcome, allowed.reason) == ("allow", "role")
    assert allowed.basis == "Investment analyst > Financial planner > Financial advisor > Employee"


def test_all_four_outcomes(bank, clock):
    assert decision(bank, "customer", P.VIEW_ACCOUNT, bank.account("customer")).outcome == "allow"
    assert decision(bank, "customer", P.VIEW_ACCOUNT, bank.account("customer2")).outcome == "deny"
    assert decision(bank, "admin", P.ASSIGN_ROLE, bank.user("support")).outcome == "needs_approval"
    admin = bank.staff("admin")
    assert decide(admin, P.MANAGE_USERS, None, bank_clock.now() + timedelta(minutes=14, seconds=59))
    assert decide(admin, P.MANAGE_USERS, None, bank_clock.now() + timedelta(minutes=15)).outcome == "step_up"
    assert decide(admin, P.ENTER_ADMIN, None, bank_clock.now() + timedelta(hours=1)).reason == "session_expired"


def test_sub_roles_go_to_any_depth_and_a_stored_cycle_does_no_harm(bank):
    chain = [Role.objects.create(key=f"level{n}", name=f"Level {n}", reach="bank") for n in range(60)]
    for upper, lower in zip(chain, [*chain[1:], Role.objects.get(key="auditor")], strict=True):
        upper.includes.add(lower)
    chain[-1].includes.add(chain[0])
    assert bank.add_user("deep", "level0").has_perm("audit.view_trail")


def test_the_superuser_flag_grants_nothing(bank):
    User.objects.filter(username="customer").update(is_superuser=True)
    user = bank.user("customer")
    assert not user.has_perm("banking.view_account", bank.account("customer2"))
    assert not user.has_perm("auth.change_group")
    assert not user.is_staff
    assert bank.browser("customer").get("/admin/").status_code == 403


@pytest.mark.parametrize(
    "withdraw",
    [
        lambda: RoleAssignment.objects.filter(user__username="auditor").update(revoked_at=bank_clock.now()),
        lambda: RoleAssignment.objects.filter(user__username="auditor").update(expires_at=bank_clock.now()),
        lambda: Role.objects.get(key="auditor").permissions.clear(),
        lambda: Policy.objects.create(key="no-auditors", terms={"roles": ["auditor"]}),
        lambda: User.objects.filter(username="auditor").update(is_active=False),
    ],
)
def test_a_right_taken_away_is_gone_on_the_next_request(bank, withdraw):
    client, user = bank.browser("auditor"), bank.user("auditor")
    assert client.get("/audit/").status_code == 200
    assert user.has_perm("audit.view_trail")
    withdraw()
    assert client.get("/audit/").status_code in (302, 403)
    assert not user.has_perm("audit.view_trail")


@pytest.mark.parametrize("name", ["customer", "customer2", "support", "techsupport", "officer", "manager", "manager2"])
def test_has_perm_and_the_pages_agree(bank, name):
    user, client = bank.user(name), bank.browser(name)
    bank.share("customer", "customer2")
    if user.is_staff:
        for customer in ("customer", "premium", "relative"):
            if user.has_perm("accounts.open_case", bank.user(customer)):
                bank.open_case(name, customer)
    for account in Account.objects.filter(kind="customer"):
        url = f"/admin/banking/account/{account.id}/change/" if user.is_staff else f"/accounts/{account.id}/"
        assert user.has_perm("banking.view_account", account) == (client.get(url).status_code == 200), account.owner


def test_has_perm_says_no_to_what_it_does_not_know(bank):
    admin = bank.user("admin")
    assert not admin.has_perm("no.such_permission")
    assert not admin.has_perm("banking.view_account", Account.objects.get(kind="settlement"))
    assert not admin.has_perm("banking.view_account", object())
    assert admin.has_perms(["audit.view_trail", "accounts.view_role"])
    assert (admin.has_module_perms("audit"), admin.has_module_perms("auth")) == (True, False)


def test_reach(bank):
    main, north = bank.account("customer"), bank.account("relative")
    bank.add_user("local")
    bank.give_role("local", "moderator", branch="NORTH")
    for name, within, beyond in (("officer", main, north), ("manager", main, north), ("local", north, main)):
        assert reason(bank, name, P.VIEW_ACCOUNT, within) == "case_required"
        assert reason(bank, name, P.VIEW_ACCOUNT, beyond) == "out_of_reach"
    assert reason(bank, "manager2", P.VIEW_ACCOUNT, main) == "out_of_reach"
    assert reason(bank, "officer", P.VIEW_TRANSACTIONS, main) == "no_permission"


def test_no_staff_power_applies_to_what_one_holds_or_shares(bank):
    bank.give_role("moderator", "customer")
    own, shared = bank.open_account("moderator"), bank.account("customer")
    bank.open_case("moderator", "customer")
    assert decision(bank, "moderator", P.SUSPEND_ACCOUNT, shared)
    bank.share("customer", "moderator")

    for obj in (own, shared):
        assert reason(bank, "moderator", P.SUSPEND_ACCOUNT, obj) == "own_affairs"
        assert reason(bank, "moderator", P.VIEW_ACCOUNT, obj, Capacity.STAFF) == "own_affairs"
        assert decision(bank, "moderator", P.VIEW_ACCOUNT, obj, Capacity.CUSTOMER)
    assert reason(bank, "moderator", P.OPEN_CASE, bank.user("moderator")) == "own_affairs"


def test_the_customer_site_and_the_api_use_no_staff_power(bank):
    bank.give_role("support", "customer")
    bank.open_case("support", "customer")
    account = bank.account("customer").id
    assert bank.browser("support").get(f"/accounts/{account}/").status_code == 404
    assert bank.api("support").get(f"accounts/{account}").status_code == 404


def test_no_role_can_let_staff_pay_from_a_customers_account(bank):
    pay = Role.objects.get(key="customer").permissions.get(codename="pay_from_account")
    Role.objects.get(key="support").permissions.add(pay)
    bank.open_case("support", "customer")
    for capacity in Capacity:
        assert not decision(bank, "support", P.PAY_FROM_ACCOUNT, bank.account("customer"), capacity)


@pytest.mark.parametrize(
    ("utc", "teller", "officer"),
    [
        ("2027-01-12 13:59", False, True),
        ("2027-01-12 14:00", True, True),
        ("2027-01-12 20:59", True, True),
        ("2027-01-12 21:00", False, True),
        ("2027-07-13 13:30", True, True),
        ("2027-01-16 04:59", False, True),  # Still Friday in New York.
        ("2027-01-16 15:00", False, False),
        ("2027-01-18 15:00", False, False),  # A holiday.
    ],
)
def test_hours_and_days_are_the_branchs(bank, clock, utc, teller, officer):
    for role in ("teller", "branch_officer"):
        user = bank.add_user(f"north-{role}", role, "customer", branch="NORTH")
    user.branch.holidays.create(day="2027-01-18")
    clock.move_to(datetime.fromisoformat(utc).replace(tzinfo=UTC))

    for role, works in (("teller", teller), ("branch_officer", officer)):
        client = bank.browser(f"north-{role}", ["password", "totp"])
        assert client.get("/admin/").status_code == (200 if works else 403)
        assert client.get("/").status_code == 200, "their own banking is open at any hour"


def test_a_confidential_account_needs_clearance(bank):
    account = bank.account("premium", 1)
    for name in ("support", "moderator"):
        bank.open_case(name, "premium")
    refused = decision(bank, "support", P.VIEW_ACCOUNT, account)
    assert (refused.reason, refused.basis) == ("policy", "confidential-accounts")
    assert decision(bank, "moderator", P.VIEW_ACCOUNT, account)
    assert decision(bank, "premium", P.VIEW_ACCOUNT, account)


def test_the_network_and_device_policies(bank):
    auditor, now = bank.staff("auditor"), bank_clock.now()
    assert decide(auditor, P.EXPORT_TRAIL, None, now)
    for address in ("203.0.113.9", None):
        outside = replace(auditor, origin=replace(auditor.origin, ip_address=address))
        assert decide(outside, P.EXPORT_TRAIL, None, now).basis == "export-networks"
    assert decision(bank, "compliance", P.REVEAL_NATIONAL_ID).basis == "reveal-device"


def test_a_policy_can_cover_a_department_or_customers(bank):
    bank.add_user("seller", "employee", department="Sales")
    Policy.objects.create(key="sales", terms={"departments": ["Sales"]})
    Policy.objects.create(key="freeze", terms={"customers_too": True, "permissions": [P.PAY_FROM_ACCOUNT]})
    assert decision(bank, "seller", P.ENTER_ADMIN).basis == "sales"
    assert decision(bank, "teller", P.ENTER_ADMIN)
    assert decision(bank, "customer", P.PAY_FROM_ACCOUNT).basis == "freeze"


@pytest.mark.parametrize(
    "terms",
    [[], {"misspelt": 1}, {"roles": "support"}, {"when": {"moon": True}}, {"when": {"outside_networks": ["x"]}}],
)
def test_a_policy_that_cannot_be_read_denies(bank, terms):
    Policy.objects.create(key="broken", terms=terms)
    assert reason(bank, "support", P.ENTER_ADMIN) == "policy_error"


def test_a_command_holds_only_what_it_asked_for(bank):
    with pytest.raises(AccessDenied):
        users.add_user(actor=actors.server(P.VERIFY), username="new", email="n@bank.example", name="N", branch="MAIN")
    assert bank.events(action=P.MANAGE_USERS, result="denied", channel="command").count() == 1


def test_an_administrator_alone_raises_nobodys_rights(bank):
    admin = bank.staff("admin")
    for user, code in (("support", "second_person_required"), ("admin", "own_affairs")):
        with pytest.raises(AccessDenied) as refusal:
            users.assign_role(actor=admin, user=bank.user(user), role="moderator", justification="Long enough")
        assert refusal.value.code == code
    with pytest.raises(AccessDenied):
        users.add_user(actor=admin, username="new", email="n@bank.example", name="N", branch="MAIN", clearance=1)


@pytest.mark.parametrize(
    ("name", "role"), [("admin", "auditor"), ("auditor", "administrator"), ("analyst", "compliance_officer")]
)
def test_excluded_pairs(bank, name, role):
    with pytest.raises(RuleBroken, match="Nobody may be both"):
        bank.give_role(name, role)


def test_an_upgrade_adds_what_is_new_and_restores_nothing(bank):
    support = Role.objects.get(key="support")
    support.permissions.remove(*support.permissions.filter(codename__in=["start_reset", "handle_tickets"]))
    Role.objects.filter(key="support").update(shipped=[item for item in support.shipped if item != P.START_RESET])

    shipping.install_after_migrate()
    shipping.install_after_migrate()

    assert [support.permissions.filter(codename=name).exists() for name in ("start_reset", "handle_tickets")] == [
        True,
        False,
    ]
    assert bank.events(event_type="rules_shipped").get().details == {"added": ["support: accounts.start_reset"]}
