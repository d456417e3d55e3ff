"""The roles, policies and sign-in flows that every bank starts with."""

from dataclasses import dataclass
from typing import Any

from accounts.rules.flows import Condition, Step, Terms
from paysecure.core.actor import Reach
from paysecure.core.permissions import Permission as P
from paysecure.core.resource import CONFIDENTIAL

CUSTOMER, ADMINISTRATOR, COMPLIANCE_OFFICER = "customer", "administrator", "compliance_officer"


@dataclass(frozen=True)
class ShippedRole:
    name: str
    reach: Reach
    permissions: tuple[P, ...]
    includes: tuple[str, ...] = ()
    excludes: tuple[str, ...] = ()


_STAFF = (P.ENTER_ADMIN, P.REQUEST_ELEVATION)
_DESK = (*_STAFF, P.SEARCH_CUSTOMERS, P.OPEN_CASE)
_READ_CUSTOMER = (P.VIEW_CUSTOMER, P.VIEW_ACCOUNT, P.VIEW_TRANSACTIONS)

ROLES = {
    CUSTOMER: ShippedRole(
        "Customer",
        Reach.OWN,
        (
            P.VIEW_OWN_PROFILE,
            P.CHANGE_OWN_PROFILE,
            P.CHANGE_OWN_LABELS,
            P.MANAGE_OWN_FACTORS,
            P.MANAGE_PAYMENT_METHODS,
            P.MANAGE_PAYEES,
            P.RESTRICT_OWN_MONEY,
            P.LIFT_OWN_RESTRICTIONS,
            P.CONFIRM_WITHDRAWAL,
            P.GIVE_CONSENT,
            P.REPAY_LOAN,
            P.VIEW_APPLICATIONS,
            P.REQUEST_DELETION,
            P.VIEW_OWN_TRAIL,
            P.OPEN_TICKET,
            P.VIEW_ACCOUNT,
            P.VIEW_TRANSACTIONS,
            P.CHANGE_ACCOUNT,
            P.PAY_FROM_ACCOUNT,
            P.SHARE_ACCOUNT,
            P.MANAGE_SHARES,
            P.ANSWER_SHARE,
            P.REQUEST_ACCOUNT,
            P.REQUEST_LOAN,
            P.REQUEST_CLOSURE,
            P.VIEW_PORTFOLIO,
            P.VIEW_ADVISOR,
        ),
    ),
    "premium_customer": ShippedRole(
        "Premium customer", Reach.OWN, (P.PLACE_ORDER, P.VIEW_SPECIALISTS), includes=(CUSTOMER,)
    ),
    "support": ShippedRole(
        "Support",
        Reach.BANK,
        (*_DESK, *_READ_CUSTOMER, P.HANDLE_TICKETS, P.START_RESET, P.RESET_FACTORS, P.VIEW_CUSTOMER_TRAIL),
    ),
    "moderator": ShippedRole(
        "Moderator",
        Reach.BANK,
        (
            P.FLAG_ACCOUNT,
            P.SUSPEND_ACCOUNT,
            P.VIEW_FRAUD_QUEUES,
            P.REVIEW_HELD_PAYMENTS,
            P.OPEN_INVESTIGATION,
            P.APPROVE_RESET,
            P.VIEW_REQUESTS,
            P.HANDLE_ALERTS,
            P.VIEW_TRAIL,
        ),
        includes=("support",),
    ),
    ADMINISTRATOR: ShippedRole(
        "Administrator",
        Reach.BANK,
        (
            *_DESK,
            *_READ_CUSTOMER,
            P.VIEW_USER,
            P.MANAGE_USERS,
            P.INVITE_CUSTOMER,
            P.CHANGE_CONTACT,
            P.RESET_STAFF,
            P.APPROVE_RESET,
            P.VIEW_REQUESTS,
            P.VIEW_SETTINGS,
            P.VIEW_ROLE,
            P.ASSIGN_ROLE,
            P.MANAGE_ROLES,
            P.MANAGE_POLICIES,
            P.MANAGE_SETTINGS,
            P.MANAGE_SERVICES,
            P.MANAGE_LOAN_PLANS,
            P.IMPORT_MEMBERS,
            P.APPROVE_ACCESS,
            P.EXPLAIN_ACCESS,
            P.VIEW_INVENTORY,
            P.REVIEW_REVIEWERS,
            P.REMOVE_REVIEWED_RIGHT,
            P.CHANGE_ACCOUNT,
            P.CLASSIFY_ACCOUNT,
            P.ASSIGN_ADVISORS,
            P.REQUEST_CLOSURE,
            P.HANDLE_ALERTS,
            P.VIEW_TRAIL,
        ),
    ),
    "auditor": ShippedRole(
        "Auditor",
        Reach.BANK,
        (
            *_STAFF,
            P.AUDIT_ACCESS,
            P.VIEW_INVENTORY,
            P.EXPORT_REVIEW,
            P.VIEW_TRAIL,
            P.EXPORT_TRAIL,
            P.VERIFY,
            P.VIEW_BOOKS,
            P.VIEW_REVIEWS,
            P.VIEW_USER,
            P.VIEW_ROLE,
            P.VIEW_SETTINGS,
        ),
        excludes=(ADMINISTRATOR,),
    ),
    "employee": ShippedRole("Employee", Reach.BANK, (*_DESK, P.VIEW_ACCOUNT, P.VIEW_PORTFOLIO)),
    "teller": ShippedRole(
        "Teller",
        Reach.BANK,
        (P.HANDLE_CASH, P.VIEW_TILL, P.PROPOSE_CASH, P.APPROVE_CASH, P.VIEW_REQUESTS),
        includes=("employee",),
    ),
    "financial_advisor": ShippedRole(
        "Financial advisor", Reach.BANK, (P.PLACE_ORDER, P.VIEW_CONSUMER_INSTRUMENTS), includes=("employee",)
    ),
    "financial_planner": ShippedRole(
        "Financial planner", Reach.BANK, (P.VIEW_MONEY_MARKET_INSTRUMENTS,), includes=("financial_advisor",)
    ),
    "investment_analyst": ShippedRole(
        "Investment analyst",
        Reach.BANK,
        (P.VIEW_INTEREST_INSTRUMENTS, P.VIEW_DERIVATIVES, P.MAINTAIN_INSTRUMENTS),
        includes=("financial_planner",),
    ),
    COMPLIANCE_OFFICER: ShippedRole(
        "Compliance officer",
        Reach.BANK,
        (
            P.VALIDATE_ORDER,
            P.APPROVE_PRICES,
            P.APPROVE_PAYOUT,
            P.VIEW_BOOKS,
            P.APPROVE_CORRECTION,
            P.APPROVE_ACCESS,
            P.VIEW_REVIEWS,
            P.RUN_REVIEWS,
            P.REMOVE_REVIEWED_RIGHT,
            P.EXPORT_REVIEW,
            P.EXPLAIN_ACCESS,
            P.VIEW_ROLE,
            P.REVEAL_NATIONAL_ID,
            P.OPEN_INVESTIGATION,
            P.VIEW_REQUESTS,
            P.VIEW_SETTINGS,
        ),
        includes=("employee",),
        excludes=("financial_advisor", "financial_planner", "investment_analyst"),
    ),
    "technical_support": ShippedRole(
        "Technical support", Reach.BANK, (*_DESK, P.VIEW_CUSTOMER, P.REQUEST_ACCOUNT_ACCESS)
    ),
    "branch_officer": ShippedRole(
        "Branch officer",
        Reach.BRANCH,
        (*_DESK, P.LIST_ACCOUNTS, P.VIEW_ACCOUNT, P.VIEW_APPLICATIONS, P.REQUEST_ACCOUNT, P.REQUEST_LOAN),
    ),
    "account_manager": ShippedRole(
        "Account manager",
        Reach.MANAGED,
        (
            *_DESK,
            *_READ_CUSTOMER,
            P.LIST_ACCOUNTS,
            P.REQUEST_ACCOUNT,
            P.OPEN_ACCOUNT,
            P.REQUEST_LOAN,
            P.DECIDE_LOAN,
            P.VIEW_APPLICATIONS,
            P.APPROVE_PAYOUT,
            P.ASSIGN_ADVISORS,
            P.REQUEST_CLOSURE,
            P.CLOSE_ACCOUNT,
            P.MOVE_ACCOUNT,
            P.APPROVE_CASH,
            P.VIEW_REQUESTS,
            P.INVITE_CUSTOMER,
        ),
    ),
    "payments_operator": ShippedRole(
        "Payments operator",
        Reach.BANK,
        (
            *_STAFF,
            P.EXPORT_PAYMENTS,
            P.IMPORT_STATEMENTS,
            P.VIEW_BOOKS,
            P.PROPOSE_CORRECTION,
            P.APPROVE_CORRECTION,
            P.VIEW_REQUESTS,
        ),
    ),
}

_PRIVATE_NETWORKS = ["127.0.0.0/8", "10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "::1/128", "fc00::/7"]

POLICIES: dict[str, tuple[str, dict[str, Any]]] = {
    "teller-hours": ("Tellers work only in opening hours", {"roles": ["teller"], "when": {"outside_hours": True}}),
    "officer-days": (
        "Branch officers work only on working days",
        {"roles": ["branch_officer"], "when": {"non_working_day": True}},
    ),
    "confidential-accounts": (
        "Confidential accounts need clearance, in opening hours",
        {"classifications": [CONFIDENTIAL], "when": {"clearance_below": 1, "outside_hours": True}},
    ),
    "export-networks": (
        "Exports only from the bank's networks",
        {
            "permissions": [P.EXPORT_TRAIL, P.EXPORT_PAYMENTS, P.EXPORT_REVIEW],
            "when": {"outside_networks": _PRIVATE_NETWORKS},
        },
    ),
    "reveal-device": (
        "National IDs are revealed only on a trusted device",
        {"permissions": [P.REVEAL_NATIONAL_ID], "when": {"untrusted_device": True}},
    ),
}

# The first two hold for every customer and every member of staff. The others add to them, for the role of that key.
CUSTOMER_FLOW, STAFF_FLOW = "customer", "staff"
FLOWS: dict[str, tuple[str, Terms]] = {
    CUSTOMER_FLOW: (
        "Customer",
        Terms((Step.OWN_FACTOR,), {Condition.NEW_NETWORK: True, Condition.RECENT_FAILURES: 3}),
    ),
    STAFF_FLOW: ("Staff", Terms((Step.SECOND_FACTOR,), {Condition.NEW_NETWORK: True})),
    "branch_officer": (
        "Branch officer",
        Terms((Step.HARDWARE,), {Condition.NEW_NETWORK: True, Condition.NOT_ASKED_LATELY: 7}, working_days_only=True),
    ),
    "account_manager": (
        "Account manager",
        Terms(
            (Step.HARDWARE, Step.EMAIL_CODE),
            {
                Condition.NON_WORKING_DAY: True,
                Condition.NIGHT: [19 * 60, 7 * 60],
                Condition.NEW_NETWORK: True,
                Condition.FAILED_EMAIL_CODE: True,
            },
        ),
    ),
}
