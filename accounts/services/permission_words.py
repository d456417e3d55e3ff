"""Every permission in words."""

from typing import Any

from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from accounts.access.graph import outside_permissions
from paysecure.core.actor import Reach
from paysecure.core.permissions import Permission as P

GROUPS: dict[Any, dict[str, Any]] = {
    _("One's own affairs"): {
        P.VIEW_OWN_PROFILE: _("See own profile"),
        P.CHANGE_OWN_PROFILE: _("Change own profile"),
        P.CHANGE_OWN_LABELS: _("Choose what to be called, and rename own accounts"),
        P.MANAGE_OWN_FACTORS: _("Change own password and factors"),
        P.VIEW_OWN_SECURITY: _("See own factors and devices"),
        P.END_OWN_SESSIONS: _("End own sessions"),
        P.VIEW_OWN_ACCESS: _("See own access"),
        P.USE_SERVICES: _("Sign in to apps and other services"),
        P.REQUEST_DELETION: _("Ask to leave"),
        P.VIEW_OWN_TRAIL: _("See own activity"),
        P.MANAGE_PAYMENT_METHODS: _("Keep payment methods"),
        P.MANAGE_PAYEES: _("Keep payees, and check their names"),
        P.RESTRICT_OWN_MONEY: _("Lower own limit, freeze own account, and ask for mail about payments"),
        P.LIFT_OWN_RESTRICTIONS: _("Raise own limit again, unfreeze, and ask for less mail"),
        P.GIVE_CONSENT: _("Accept a loan's terms, an order placed for them, or a closure"),
        P.REPAY_LOAN: _("Repay own loan"),
        P.CONFIRM_WITHDRAWAL: _("Confirm or decline a cash withdrawal"),
        P.OPEN_TICKET: _("Open a ticket, or report a payment"),
        P.VIEW_ADVISOR: _("See own advisor's contact"),
        P.VIEW_SPECIALISTS: _("See planners' and analysts' contacts"),
    },
    _("Accounts and money"): {
        P.VIEW_ACCOUNT: _("See an account and its balance"),
        P.VIEW_TRANSACTIONS: _("See an account's history"),
        P.LIST_ACCOUNTS: _("List accounts"),
        P.PAY_FROM_ACCOUNT: _("Pay from an account"),
        P.SHARE_ACCOUNT: _("Share an account"),
        P.MANAGE_SHARES: _("See and end an account's shares"),
        P.ANSWER_SHARE: _("Accept or give up a share"),
        P.CHANGE_ACCOUNT: _("Edit an account's details"),
        P.CLASSIFY_ACCOUNT: _("Classify an account"),
        P.VIEW_APPLICATIONS: _("Read requests for accounts and loans"),
        P.REQUEST_ACCOUNT: _("Ask for an account"),
        P.OPEN_ACCOUNT: _("Open an account"),
        P.MOVE_ACCOUNT: _("Move an account to another branch or manager"),
        P.REQUEST_CLOSURE: _("Start a closure"),
        P.CLOSE_ACCOUNT: _("Close an account"),
        P.FLAG_ACCOUNT: _("Flag an account"),
        P.SUSPEND_ACCOUNT: _("Suspend an account, or lift that"),
        P.VIEW_FRAUD_QUEUES: _("List held payments and flagged accounts"),
        P.REVIEW_HELD_PAYMENTS: _("Review held payments"),
        P.REQUEST_ACCOUNT_ACCESS: _("Ask a customer for read-only access"),
        P.HANDLE_CASH: _("Take in and pay out cash"),
        P.VIEW_TILL: _("See the branch's till"),
        P.PROPOSE_CASH: _("Put cash, or a count of the till, to a second person"),
        P.APPROVE_CASH: _("Be the second person for cash and the till"),
        P.CREDIT_ACCOUNT: _("Book money from outside"),
        P.VIEW_BOOKS: _("See the trial balance, and look up a posting"),
        P.PROPOSE_CORRECTION: _("Propose corrections and reversals"),
        P.APPROVE_CORRECTION: _("Approve corrections, reversals, payment batches, statements and suspense"),
        P.EXPORT_PAYMENTS: _("Export payment files"),
        P.IMPORT_STATEMENTS: _("Import settlement statements"),
        P.IMPORT_MEMBERS: _("Import members"),
        P.HANDLE_TICKETS: _("Handle tickets and notes"),
    },
    _("Loans and investments"): {
        P.REQUEST_LOAN: _("Ask for a loan"),
        P.DECIDE_LOAN: _("Decide a loan"),
        P.APPROVE_PAYOUT: _("Approve a loan's payout"),
        P.MANAGE_LOAN_PLANS: _("Keep loan plans"),
        P.VIEW_PORTFOLIO: _("See a portfolio"),
        P.PLACE_ORDER: _("Place orders"),
        P.VALIDATE_ORDER: _("Validate orders"),
        P.VIEW_CONSUMER_INSTRUMENTS: _("See private consumer instruments"),
        P.VIEW_MONEY_MARKET_INSTRUMENTS: _("See money market instruments"),
        P.VIEW_INTEREST_INSTRUMENTS: _("See interest instruments"),
        P.VIEW_DERIVATIVES: _("See derivatives"),
        P.MAINTAIN_INSTRUMENTS: _("Keep instruments and prices"),
        P.APPROVE_PRICES: _("Approve instruments and prices"),
        P.ASSIGN_ADVISORS: _("Choose a customer's advisors"),
    },
    _("Serving customers"): {
        P.ENTER_ADMIN: _("Open the staff desk"),
        P.SEARCH_CUSTOMERS: _("Search for customers"),
        P.OPEN_CASE: _("Open a case"),
        P.OPEN_INVESTIGATION: _("Open an investigation"),
        P.VIEW_CUSTOMER: _("See a customer's profile"),
        P.REVEAL_NATIONAL_ID: _("Reveal a national ID"),
        P.START_RESET: _("Start a customer's password reset"),
        P.RESET_FACTORS: _("Ask to reset a customer's factors"),
        P.APPROVE_RESET: _("Approve resets and changes of address"),
        P.INVITE_CUSTOMER: _("Invite a customer"),
    },
    _("Running the bank"): {
        P.VIEW_USER: _("See staff"),
        P.MANAGE_USERS: _("Add, edit, disable and delete users"),
        P.CHANGE_CONTACT: _("Ask to change someone's e-mail or phone"),
        P.RESET_STAFF: _("Start resets for staff"),
        P.VIEW_REQUESTS: _("Read requests that are theirs to decide"),
        P.VIEW_SETTINGS: _("See settings"),
        P.VIEW_ROLE: _("See roles, policies and elevations"),
        P.ASSIGN_ROLE: _("Give and take away roles and grants"),
        P.MANAGE_ROLES: _("Edit roles, outside permissions and resources"),
        P.MANAGE_POLICIES: _("Edit policies"),
        P.MANAGE_SETTINGS: _("Change settings"),
        P.MANAGE_SERVICES: _("Keep services and API keys"),
        P.APPROVE_ACCESS: _("Approve changes to access"),
        P.REQUEST_ELEVATION: _("Ask for an elevation"),
        P.RECOVER_ADMINISTRATOR: _("Recover an administrator"),
        P.BACK_UP: _("Back the bank up, and restore it"),
        P.ROTATE_KEYS: _("Rotate the bank's keys"),
        P.READ_METRICS: _("Read the server's metrics"),
        P.ISSUE_DEMO_TOKEN: _("Issue a sample bank's tokens"),
        P.RUN_JOBS: _("Run the worker's jobs"),
    },
    _("Oversight"): {
        P.VIEW_REVIEWS: _("See access reviews"),
        P.RUN_REVIEWS: _("Run access reviews"),
        P.REVIEW_REVIEWERS: _("Review the reviewers' own rights"),
        P.REMOVE_REVIEWED_RIGHT: _("Remove a right in a review"),
        P.EXPORT_REVIEW: _("Export a finished review"),
        P.EXPLAIN_ACCESS: _("Explain anyone's access"),
        P.AUDIT_ACCESS: _("Explain anyone's access with no case, and read every request"),
        P.VIEW_INVENTORY: _("See the inventory"),
        P.VIEW_CUSTOMER_TRAIL: _("Read the trail of the customer in a case"),
        P.VIEW_TRAIL: _("Read the whole trail"),
        P.EXPORT_TRAIL: _("Export the trail"),
        P.VERIFY: _("Verify the books and the trail"),
        P.HANDLE_ALERTS: _("Get and handle alerts"),
    },
}
OUTSIDE_GROUP = _("For other services")


def groups() -> dict[Any, dict[str, str]]:
    """With the outside permissions, if there are any."""
    built_in = {heading: {str(name): str(words) for name, words in group.items()} for heading, group in GROUPS.items()}
    outside = {each.codename: f"{each.name} ({each.codename})" for each in outside_permissions()}
    return built_in | ({OUTSIDE_GROUP: outside} if outside else {})


def labels() -> dict[str, str]:
    return {name: words for group in groups().values() for name, words in group.items()}


def where(reach: Reach, branch: str | None, resource: str | None) -> str:
    """What a holding is confined to, or nothing for the whole bank."""
    if resource:
        return gettext("only %(resource)s") % {"resource": resource}
    if reach == Reach.OWN:
        return gettext("their own")
    limits = [gettext("accounts that they manage")] * (reach == Reach.MANAGED)
    if branch:
        limits.append(gettext("branch %(code)s") % {"code": branch})
    elif reach == Reach.BRANCH:
        limits.append(gettext("their branch"))
    return ", ".join(limits)
