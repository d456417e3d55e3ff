"""Everything that can be allowed, named as in Django, with the conditions that come with it."""

from enum import Flag, StrEnum, auto


class Trait(Flag):
    NONE = 0
    READ = auto()  # Recorded when staff do it.
    CASE = auto()  # Staff need an open case on the customer.
    FRESH = auto()  # Needs a fresh factor.
    SECOND = auto()  # Staff need a second person.
    PERSONAL = auto()  # Never a staff power, whatever a role says.
    EVERYONE = auto()  # Every user holds it, over their own user.


READ, CASE, FRESH, SECOND, PERSONAL = Trait.READ, Trait.CASE, Trait.FRESH, Trait.SECOND, Trait.PERSONAL
EVERYONE = Trait.EVERYONE | PERSONAL


class Permission(StrEnum):
    traits: Trait

    def __new__(cls, name: str, traits: Trait = Trait.NONE) -> "Permission":
        member = str.__new__(cls, name)
        member._value_ = name
        member.traits = traits
        return member

    # A person's own affairs
    VIEW_OWN_PROFILE = "accounts.view_own_profile", PERSONAL | READ
    CHANGE_OWN_PROFILE = "accounts.change_own_profile", PERSONAL | FRESH
    CHANGE_OWN_LABELS = "accounts.change_own_labels", PERSONAL
    MANAGE_OWN_FACTORS = "accounts.manage_own_factors", EVERYONE | FRESH
    VIEW_OWN_SECURITY = "accounts.view_own_security", EVERYONE
    END_OWN_SESSIONS = "accounts.end_own_sessions", EVERYONE
    VIEW_OWN_ACCESS = "accounts.view_own_access", EVERYONE
    USE_SERVICES = "accounts.use_services", EVERYONE
    REQUEST_DELETION = "accounts.request_deletion", PERSONAL | FRESH
    VIEW_OWN_TRAIL = "audit.view_own_trail", PERSONAL | READ
    MANAGE_PAYMENT_METHODS = "banking.manage_payment_methods", PERSONAL
    MANAGE_PAYEES = "banking.manage_payees", PERSONAL
    RESTRICT_OWN_MONEY = "banking.restrict_own_money", PERSONAL
    LIFT_OWN_RESTRICTIONS = "banking.lift_own_restrictions", PERSONAL | FRESH
    GIVE_CONSENT = "banking.give_consent", PERSONAL
    REPAY_LOAN = "banking.repay_loan", PERSONAL
    CONFIRM_WITHDRAWAL = "banking.confirm_withdrawal", PERSONAL
    OPEN_TICKET = "banking.open_ticket", PERSONAL
    VIEW_ADVISOR = "banking.view_advisor", PERSONAL
    VIEW_SPECIALISTS = "banking.view_specialists", PERSONAL

    # Accounts and money
    VIEW_ACCOUNT = "banking.view_account", READ | CASE
    VIEW_TRANSACTIONS = "banking.view_transactions", READ | CASE
    LIST_ACCOUNTS = "banking.list_accounts", READ
    PAY_FROM_ACCOUNT = "banking.pay_from_account", PERSONAL
    SHARE_ACCOUNT = "banking.share_account", PERSONAL | FRESH
    MANAGE_SHARES = "banking.manage_shares", PERSONAL
    ANSWER_SHARE = "banking.answer_share", PERSONAL
    CHANGE_ACCOUNT = "banking.change_account", CASE | FRESH
    CLASSIFY_ACCOUNT = "banking.classify_account", CASE | FRESH | SECOND
    VIEW_APPLICATIONS = "banking.view_applications", READ | CASE
    REQUEST_ACCOUNT = "banking.request_account", CASE
    OPEN_ACCOUNT = "banking.open_account", FRESH
    MOVE_ACCOUNT = "banking.move_account", CASE | FRESH
    REQUEST_CLOSURE = "banking.request_closure", CASE | FRESH
    CLOSE_ACCOUNT = "banking.close_account", CASE | FRESH
    FLAG_ACCOUNT = "banking.flag_account", CASE | FRESH
    SUSPEND_ACCOUNT = "banking.suspend_account", CASE | FRESH
    VIEW_FRAUD_QUEUES = "banking.view_fraud_queues"
    REVIEW_HELD_PAYMENTS = "banking.review_held_payments", FRESH
    REQUEST_ACCOUNT_ACCESS = "banking.request_account_access", CASE | FRESH
    HANDLE_CASH = "banking.handle_cash", CASE | FRESH
    VIEW_TILL = "banking.view_till", READ
    PROPOSE_CASH = "banking.propose_cash", CASE | FRESH | SECOND
    APPROVE_CASH = "banking.approve_cash", FRESH
    CREDIT_ACCOUNT = "banking.credit_account", FRESH | SECOND
    VIEW_BOOKS = "banking.view_books", READ
    PROPOSE_CORRECTION = "banking.propose_correction", FRESH | SECOND
    APPROVE_CORRECTION = "banking.approve_correction", FRESH
    EXPORT_PAYMENTS = "banking.export_payments", FRESH | SECOND
    IMPORT_STATEMENTS = "banking.import_statements", FRESH | SECOND
    IMPORT_MEMBERS = "banking.import_members", FRESH | SECOND
    HANDLE_TICKETS = "banking.handle_tickets", CASE

    # Loans and investments
    REQUEST_LOAN = "banking.request_loan", CASE
    DECIDE_LOAN = "banking.decide_loan", CASE | FRESH
    APPROVE_PAYOUT = "banking.approve_payout", FRESH
    MANAGE_LOAN_PLANS = "banking.manage_loan_plans", FRESH | SECOND
    VIEW_PORTFOLIO = "banking.view_portfolio", READ | CASE
    PLACE_ORDER = "banking.place_order", CASE | FRESH
    VALIDATE_ORDER = "banking.validate_order", FRESH
    VIEW_CONSUMER_INSTRUMENTS = "banking.view_consumer_instruments"
    VIEW_MONEY_MARKET_INSTRUMENTS = "banking.view_money_market_instruments"
    VIEW_INTEREST_INSTRUMENTS = "banking.view_interest_instruments"
    VIEW_DERIVATIVES = "banking.view_derivatives"
    MAINTAIN_INSTRUMENTS = "banking.maintain_instruments", FRESH | SECOND
    APPROVE_PRICES = "banking.approve_prices", FRESH
    ASSIGN_ADVISORS = "banking.assign_advisors", CASE | FRESH

    # Staff and customers
    ENTER_ADMIN = "accounts.enter_admin"
    SEARCH_CUSTOMERS = "accounts.search_customers"
    OPEN_CASE = "accounts.open_case", FRESH
    OPEN_INVESTIGATION = "accounts.open_investigation", FRESH
    VIEW_CUSTOMER = "accounts.view_customer", READ | CASE
    REVEAL_NATIONAL_ID = "accounts.reveal_national_id", READ | CASE | FRESH
    START_RESET = "accounts.start_reset", CASE | FRESH
    RESET_FACTORS = "accounts.reset_factors", CASE | FRESH | SECOND
    APPROVE_RESET = "accounts.approve_reset", FRESH
    INVITE_CUSTOMER = "accounts.invite_customer", FRESH

    # Running the bank
    VIEW_USER = "accounts.view_user", READ
    MANAGE_USERS = "accounts.manage_users", FRESH
    CHANGE_CONTACT = "accounts.change_contact", FRESH | SECOND
    RESET_STAFF = "accounts.reset_staff", FRESH | SECOND
    VIEW_REQUESTS = "accounts.view_requests", READ
    VIEW_SETTINGS = "accounts.view_settings"
    VIEW_ROLE = "accounts.view_role", READ
    ASSIGN_ROLE = "accounts.assign_role", FRESH | SECOND
    MANAGE_ROLES = "accounts.manage_roles", FRESH | SECOND
    MANAGE_POLICIES = "accounts.manage_policies", FRESH | SECOND
    MANAGE_SETTINGS = "accounts.manage_settings", FRESH | SECOND
    MANAGE_SERVICES = "accounts.manage_services", FRESH | SECOND
    APPROVE_ACCESS = "accounts.approve_access", FRESH
    VIEW_REVIEWS = "accounts.view_reviews", READ
    RUN_REVIEWS = "accounts.run_reviews", FRESH
    REVIEW_REVIEWERS = "accounts.review_reviewers", FRESH
    REMOVE_REVIEWED_RIGHT = "accounts.remove_reviewed_right", FRESH | SECOND
    EXPORT_REVIEW = "accounts.export_review", FRESH
    REQUEST_ELEVATION = "accounts.request_elevation", FRESH | SECOND
    EXPLAIN_ACCESS = "accounts.explain_access", CASE
    AUDIT_ACCESS = "accounts.audit_access"
    VIEW_INVENTORY = "accounts.view_inventory"
    RECOVER_ADMINISTRATOR = "accounts.recover_administrator"
    ISSUE_DEMO_TOKEN = "accounts.issue_demo_token"  # noqa: S105 (a name)
    RUN_JOBS = "accounts.run_jobs"
    BACK_UP = "accounts.back_up"
    ROTATE_KEYS = "accounts.rotate_keys"
    READ_METRICS = "accounts.read_metrics"

    # The trail
    VIEW_CUSTOMER_TRAIL = "audit.view_customer_trail", CASE
    VIEW_TRAIL = "audit.view_trail"
    EXPORT_TRAIL = "audit.export_trail", FRESH
    VERIFY = "audit.verify"
    HANDLE_ALERTS = "audit.handle_alerts"


class OutsidePermission(str):
    """One that an administrator has defined for another service to check. Nothing in the bank asks for it."""

    traits = Trait.NONE


Action = Permission | OutsidePermission
BUILT_IN = frozenset(Permission)
# No role or grant holds these.
SERVER_ONLY = frozenset(
    {Permission.RECOVER_ADMINISTRATOR, Permission.ISSUE_DEMO_TOKEN, Permission.RUN_JOBS, Permission.CREDIT_ACCOUNT}
    | {Permission.BACK_UP, Permission.ROTATE_KEYS, Permission.READ_METRICS}
)


def action_named(name: str) -> Action:
    return Permission(name) if name in BUILT_IN else OutsidePermission(name)


class Level(StrEnum):
    """How much of an account is shared."""

    READ = "read"
    WRITE = "write"
    ADMIN = "admin"


_READ = frozenset({Permission.VIEW_ACCOUNT, Permission.VIEW_TRANSACTIONS})
_WRITE = _READ | {Permission.PAY_FROM_ACCOUNT}
LEVEL_ALLOWS = {
    Level.READ: _READ,
    Level.WRITE: _WRITE,
    Level.ADMIN: _WRITE | {Permission.SHARE_ACCOUNT, Permission.MANAGE_SHARES},
}
