"""Over random roles, grants, policies and times, every way of asking agrees with a naive reference."""

import ipaddress
import random
from collections import Counter
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace as Fact
from zoneinfo import ZoneInfo

import pytest
from django.contrib.auth.models import Permission as StoredPermission

from accounts.access import actors
from accounts.access.resources import describe
from accounts.models import Branch, Case, DirectGrant, OutsideResource, Policy, Role, RoleAssignment, User
from banking.models import Account, AccountGrant, Consent, Share
from banking.models.share import LEVEL_CODENAMES
from banking.selectors import accounts, customers, questions, reach
from banking.selectors.resources import accounts_as_seen_by
from paysecure.core.actor import Capacity, Channel, Origin
from paysecure.core.decision import decide
from paysecure.core.permissions import Permission, action_named

VIEW, HISTORY, PAY = "banking.view_account", "banking.view_transactions", "banking.pay_from_account"
SUSPEND, CLASSIFY, ASK = "banking.suspend_account", "banking.classify_account", "banking.request_account_access"
SEARCH, READ_REPORT = "accounts.search_customers", "reports.read"
FOR_STAFF, FOR_CUSTOMERS = (
    [VIEW, HISTORY, SUSPEND, CLASSIFY, ASK, SEARCH, READ_REPORT],
    [VIEW, HISTORY, PAY, READ_REPORT],
)
ON_ACCOUNTS = [VIEW, HISTORY, PAY, SUSPEND, CLASSIFY]
SHARED = {"read": [VIEW, HISTORY], "write": [VIEW, HISTORY, PAY], "admin": [VIEW, HISTORY, PAY]}
# Zone, working days, opening hour, closing hour.
BRANCHES = {"MAIN": ("America/New_York", [1, 2, 3, 4, 5], 6, 22), "NORTH": ("Asia/Tokyo", [2, 3, 4, 5, 6, 7], 3, 20)}
START = datetime(2100, 3, 11, tzinfo=UTC)  # New York's clocks change on the 14th.


class World:
    """Random facts as plain values, each also stored."""

    def __init__(self, bank, seed):
        self.chance = random.Random(seed)
        User.objects.update(is_active=False)
        Policy.objects.all().delete()
        for code, (zone, days, opens, closes) in BRANCHES.items():
            hours = {"opens_minute": opens * 60, "closes_minute": closes * 60}
            Branch.objects.filter(code=code).update(time_zone=zone, working_days=days, **hours)
        self.roles = {}
        for number, reach_ in enumerate(["own", "own", "bank", "branch", "managed", "bank", "bank"]):
            self.add_role(f"r{number}", reach_)
        self.outside = [self.add_outside(f"world:{number}") for number in range(2)]
        self.users = [self.add_user(bank, f"world{number}") for number in range(6)]
        self.accounts = [self.add_account(number) for number in range(4)]
        self.policies = [self.add_policy(number) for number in range(3)]

    def some(self, options, share=0.5):
        return [each for each in options if self.chance.random() < share]

    def maybe(self, options, share=0.3):
        return self.chance.choice(options) if self.chance.random() < share else None

    def moment(self):
        return START + timedelta(minutes=self.chance.randrange(7 * 24 * 60))

    def end(self):
        return self.maybe([self.moment()], 0.4)

    def add_role(self, key, reach_):
        permissions = self.some(FOR_CUSTOMERS if reach_ == "own" else FOR_STAFF, 0.7 if reach_ == "own" else 0.4)
        alike = [other for other, role in self.roles.items() if (role.reach == "own") == (reach_ == "own")]
        self.roles[key] = role = Fact(reach=reach_, permissions=permissions, includes=self.some(alike, 0.3))
        role.row = Role.objects.create(key=key, name=key, reach=reach_)
        codenames = [name if name == READ_REPORT else name.partition(".")[2] for name in permissions]
        role.row.permissions.set(StoredPermission.objects.filter(codename__in=codenames))
        role.row.includes.set([self.roles[other].row for other in role.includes])

    def add_outside(self, key):
        facts = {"branch_id": self.maybe(list(BRANCHES), 0.6), "classification": self.classification()}
        row = OutsideResource.objects.create(key=key, name=key, **facts)
        return Fact(row=row, key=key, owner=None, manager=None, shares=[], consents=[], **facts)

    def classification(self):
        return self.maybe(["confidential"]) or "standard"

    def limits(self, reach_, bound_share=0.2):
        bound = self.maybe([each.key for each in self.outside], bound_share)
        branch = None if bound or reach_ == "own" else self.maybe(list(BRANCHES), 0.5)
        revoked = self.maybe([START - timedelta(days=1)], 0.1)
        return {"branch_id": branch, "resource_id": bound, "expires_at": self.end(), "revoked_at": revoked}

    def add_user(self, bank, name):
        facts = {"department": self.chance.choice(["", "Sales"]), "clearance": self.chance.randrange(3)}
        user = Fact(name=name, branch=self.chance.choice(list(BRANCHES)), assignments=[], grants=[], cases=[], **facts)
        user.row, user.active = bank.add_user(name, branch=user.branch, **facts), self.chance.random() < 0.9
        User.objects.filter(id=user.row.id).update(is_active=user.active)
        for key in self.some(self.roles, 0.35):
            limits = self.limits(self.roles[key].reach)
            limits["is_elevation"] = self.roles[key].reach != "own" and self.chance.random() < 0.2
            RoleAssignment.objects.create(user=user.row, role=self.roles[key].row, **limits)
            user.assignments.append(Fact(role=key, **limits))
        for reach_, options in (("bank", FOR_STAFF), ("own", FOR_CUSTOMERS)):
            for permission in self.some(options, 0.12) + self.some([READ_REPORT], 0.3):
                limits = self.limits(reach_, 0.7 if permission == READ_REPORT else 0.1)
                DirectGrant.objects.create(user=user.row, permission=permission, reach=reach_, **limits)
                user.grants.append(Fact(permission=permission, reach=reach_, **limits))
        return user

    def add_account(self, number):
        owner, manager = self.chance.sample(self.users, 2)
        facts = {"branch_id": self.chance.choice(list(BRANCHES)), "classification": self.classification()}
        row = Account.objects.create(number=f"world{number}", name="A", owner=owner.row, manager=manager.row, **facts)
        account = Fact(row=row, key=None, owner=owner, manager=manager, shares=[], consents=[], **facts)
        others, long_ago = [user for user in self.users if user is not owner], START - timedelta(days=2)
        for user in self.some(others, 0.25):
            level, end = self.chance.choice(list(SHARED)), self.end()
            times = {"granted_at": long_ago, "accepted_at": long_ago, "expires_at": end}
            share = Share.objects.create(account=row, user=user.row, level=level, granted_by=owner.row, **times)
            permission = StoredPermission.objects.get(codename=LEVEL_CODENAMES[level])
            AccountGrant.objects.create(user=user.row, permission=permission, content_object=row, share=share)
            account.shares.append(Fact(user=user, level=level, end=end))
        for user in self.some(others, 0.4):
            times = {"asked_at": long_ago, "given_at": long_ago, "expires_at": (end := self.moment())}
            Consent.objects.create(account=row, staff=user.row, customer=owner.row, length=end - long_ago, **times)
            account.consents.append(Fact(user=user, end=end))
        for user in self.some(others, 0.6):
            end = self.moment() + timedelta(days=2)
            Case.objects.create(
                staff=user.row, customer=owner.row, purpose="complaint", opened_at=long_ago, expires_at=end
            )
            user.cases.append(Fact(customer=owner, end=end))
        return account

    def add_policy(self, number):
        when = {
            "outside_hours": True,
            "non_working_day": True,
            "untrusted_device": True,
            "clearance_below": self.chance.randint(1, 2),
            "outside_networks": ["10.0.0.0/8"],
        }
        options = {
            "roles": self.chance.sample(list(self.roles), 2),
            "departments": ["Sales"],
            "permissions": self.chance.sample([*ON_ACCOUNTS, SEARCH, READ_REPORT], 3),
            "classifications": [self.classification()],
            "customers_too": True,
            "when": {name: when[name] for name in self.chance.sample(list(when), self.chance.randint(1, 2))},
        }
        terms = {name: options[name] for name in self.some(options, 0.55)} or {"roles": ["r6"]}
        if number == 0:
            terms = {"roles": options["roles"], "when": {"outside_hours": True}}
        Policy.objects.create(key=f"p{number}", name=f"p{number}", terms=terms)
        return terms


def is_live(end, at):
    return end is None or at < end


def roles_held(world, user, at):
    """Each role, with the assignment that it comes from."""
    found = [(a.role, a) for a in user.assignments if not a.revoked_at and is_live(a.expires_at, at)]
    if all(a.is_elevation or world.roles[role].reach == "own" for role, a in found):
        found = [(role, a) for role, a in found if not a.is_elevation]
    for role, assignment in found:
        found += [(included, assignment) for included in world.roles[role].includes]
    return found


def ways_to(world, user, permission, at):
    held = roles_held(world, user, at)
    ways = [(world.roles[role].reach, a) for role, a in held if permission in world.roles[role].permissions]
    is_staff = any(world.roles[role].reach != "own" for role, _a in held)
    for grant in user.grants:
        counts = not grant.revoked_at and is_live(grant.expires_at, at) and (is_staff or grant.reach == "own")
        if counts and grant.permission == permission:
            ways.append((grant.reach, grant))
    return ways


def is_denied(world, user, permission, thing, at, as_staff, address, trusted):
    for terms in world.policies:
        branches = thing.branches or [user.branch]
        if "roles" in terms:
            branches = [a.branch_id or user.branch for role, a in roles_held(world, user, at) if role in terms["roles"]]
        clocks = [(at.astimezone(ZoneInfo(BRANCHES[code][0])), *BRANCHES[code][1:]) for code in branches]
        day_off = any(local.isoweekday() not in days for local, days, _opens, _closes in clocks)
        holds = {
            "non_working_day": day_off,
            "outside_hours": day_off or any(not opens <= local.hour < closes for local, _days, opens, closes in clocks),
            "untrusted_device": not trusted,
            "clearance_below": user.clearance < terms.get("when", {}).get("clearance_below", 0),
            "outside_networks": not address or ipaddress.ip_address(address) not in ipaddress.ip_network("10.0.0.0/8"),
        }
        if (
            (as_staff or terms.get("customers_too"))
            and branches
            and user.department in terms.get("departments", [user.department])
            and permission in terms.get("permissions", [permission])
            and thing.classification in terms.get("classifications", [thing.classification])
            and ("when" not in terms or any(holds[name] for name in terms["when"]))
        ):
            return True
    return False


def reference(world, user, permission, thing, at, *, side=None, address=None, trusted=False):
    """One of "allow", "case", "approval" and "deny"."""
    thing = Fact(
        **{"branches": [thing.branch_id] if thing.branch_id else [], "managers": [thing.manager], **vars(thing)}
    )
    share = next((each for each in thing.shares if each.user is user and is_live(each.end, at)), None)
    holds_it = thing.owner is user or share is not None

    def reaches(reach_, way):
        if way.resource_id:
            return way.resource_id == thing.key
        branch = way.branch_id or (user.branch if reach_ == "branch" else None)
        return (not branch or branch in thing.branches) and (
            reach_ != "managed" or any(m is user for m in thing.managers)
        )

    ways = ways_to(world, user, permission, at)
    own = [way for reach_, way in ways if reach_ == "own"]
    staff = [(reach_, way) for reach_, way in ways if reach_ != "own" and permission != PAY]
    consented = (
        permission in (VIEW, HISTORY)
        and any(each.user is user and is_live(each.end, at) for each in thing.consents)
        and any(reach_ != "own" and reaches(reach_, way) for reach_, way in ways_to(world, user, ASK, at))
    )
    bound_to_it = any(way.resource_id and way.resource_id == thing.key for way in own)
    in_general = any(not way.resource_id for way in own)
    as_staff = side == "staff" if side else bool(staff or consented) and not (bound_to_it or (in_general and holds_it))

    if not user.active or is_denied(world, user, permission, thing, at, as_staff, address, trusted):
        return "deny"
    if not as_staff:
        is_theirs = thing.owner is user or (share is not None and permission in SHARED[share.level])
        return "allow" if bound_to_it or (in_general and is_theirs) else "deny"
    if holds_it or not (consented or any(reaches(*each) for each in staff)):
        return "deny"
    has_case = any(case.customer is thing.owner and is_live(case.end, at) for case in user.cases)
    if thing.owner is not None and permission != SEARCH and not has_case:
        return "case"
    return "approval" if permission == CLASSIFY else "allow"


def verdict_of(decision):
    special = {"case_required": "case", "second_person_required": "approval"}
    return "allow" if decision else special.get(decision.reason, "deny")


def check_lists(world, user, at):
    as_customer, as_staff = (
        actors.as_if_signed_in(user.row, Origin(Channel.WEB), capacity=c) for c in list(Capacity)[:2]
    )
    rows = list(accounts_as_seen_by(as_staff).filter(number__startswith="world"))
    expected = {a.row.id for a in world.accounts if reference(world, user, VIEW, a, at, side="staff") == "allow"}
    assert {account.id for account in accounts.allowed(as_staff, Permission.VIEW_ACCOUNT, rows)} == expected

    themselves = Fact(
        key=None, owner=user, manager=None, branch_id=None, classification="standard", shares=[], consents=[]
    )
    if reference(world, user, VIEW, themselves, at, side="customer") == "allow":
        expected = {a.row.id for a in world.accounts if reference(world, user, VIEW, a, at, side="customer") == "allow"}
        assert {account.id for account in accounts.held_accounts(as_customer)} == expected
        assert {account.id for account in accounts.account_page(as_customer).rows} == expected

    if decide(as_staff, Permission.SEARCH_CUSTOMERS, None, at):
        expected = set()
        for other in world.users:
            theirs = [account for account in world.accounts if account.owner is other]
            person = Fact(**vars(themselves) | {"owner": other})
            person.branches, person.managers = (
                [other.branch, *(a.branch_id for a in theirs)],
                [a.manager for a in theirs],
            )
            banks_here = any(world.roles[role].reach == "own" for role, _a in roles_held(world, other, at))
            if banks_here and reference(world, user, SEARCH, person, at, side="staff") == "allow":
                expected.add(other.name)
        assert {match.username for match in customers.search(as_staff, "world")} == expected


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 5, 7, 8])
def test_every_way_of_asking_agrees_with_the_reference(bank, clock, seed):
    world, seen = World(bank, seed), Counter()
    server, chance = actors.server(Permission.AUDIT_ACCESS), world.chance
    asked = [(a, name) for a in world.accounts for name in ON_ACCOUNTS] + [(o, READ_REPORT) for o in world.outside]
    for at in (world.moment(), world.moment()):
        clock.move_to(at)
        reached = {
            (id(thing), way.user.username, permission): verdict_of(way.decision)
            for thing in world.accounts + world.outside
            for way in reach.who_can_reach(server, str(thing.row.pk))[1]
            for permission in way.permissions
            if not way.withheld_by
        }
        for user in world.users:
            user.row.refresh_from_db()
            check_lists(world, user, at)
            actor = actors.as_if_signed_in(user.row, Origin(Channel.WEB))
            resources = {id(thing): describe(thing.row, actor) for thing in world.accounts + world.outside}
            for thing, permission in asked:
                expected, where = reference(world, user, permission, thing, at), (user.name, permission, thing.row, at)
                seen[expected] += 1
                assert verdict_of(decide(actor, action_named(permission), resources[id(thing)], at)) == expected, where
                assert reached.get((id(thing), user.name, permission), "deny") == expected, where
                if expected != "deny" or chance.random() < 0.1:
                    assert user.row.has_perm(permission, thing.row) == (expected == "allow"), where
                    then = chance.choice([None, world.moment()])
                    supposed = {
                        "address": chance.choice([None, "10.1.2.3", "192.0.2.1"]),
                        "trusted": chance.random() < 0.5,
                    }
                    question = questions.Question(permission=permission, thing=str(thing.row.pk), at=then)
                    question = replace(question, ip_address=supposed["address"], trusted_device=supposed["trusted"])
                    found = questions.about_user(server, user.name, question)
                    assert verdict_of(found.decision) == reference(
                        world, user, permission, thing, then or at, **supposed
                    )
                    assert all(step.passed for step in found.steps) == bool(found.decision)
    assert min(seen["allow"], seen["deny"]) > 0, "this world shows too little"
