from django.db import models
from django.utils.translation import gettext_lazy as _

from audit.models.seal import Authenticated
from paysecure.core.decision import ROUTINE, Reason
from paysecure.db import guards

# Refusals that anyone meets on a working day.
ROUTINE_REASONS = (
    *ROUTINE,
    Reason.NOT_SIGNED_IN,
    Reason.SESSION_EXPIRED,
    "token_expired",
    "insufficient_user_authentication",
)


class EventType(models.TextChoices):
    SIGNED_IN = "signed_in", _("Signed in")
    SIGN_IN_FAILED = "sign_in_failed", _("Sign-in failed")
    LOCKED_OUT = "locked_out", _("Sign-in locked")
    SIGNED_OUT = "signed_out", _("Signed out")
    SESSION_ENDED = "session_ended", _("Session ended")
    SIGNED_OUT_BY_STAFF = "signed_out_by_staff", _("Signed out by an administrator")
    STEPPED_UP = "stepped_up", _("Identity confirmed again")
    STEP_ADDED = "step_added", _("Extra sign-in step")
    CODE_SENT = "code_sent", _("Code sent by e-mail")
    CODE_FAILED = "code_failed", _("Wrong code or password")
    TOKEN_ISSUED = "token_issued", _("App token issued")
    TOKEN_REFRESHED = "token_refreshed", _("App token renewed")
    TOKEN_REVOKED = "token_revoked", _("App token ended")
    APP_ALLOWED = "app_allowed", _("App given consent")
    APP_WITHDRAWN = "app_withdrawn", _("Consent for an app withdrawn")
    APP_SIGNED_IN = "app_signed_in", _("Signed in to an app")
    BROWSER_TRUSTED = "browser_trusted", _("Browser trusted")
    BROWSER_FORGOTTEN = "browser_forgotten", _("Browser forgotten")
    ACCESS_DENIED = "access_denied", _("Access refused")
    REQUEST_REFUSED = "request_refused", _("Request refused")

    BANK_CREATED = "bank_created", _("Bank set up")
    BRANCH_CREATED = "branch_created", _("Branch added")
    BRANCH_CHANGED = "branch_changed", _("Branch changed")
    SETTINGS_CHANGED = "settings_changed", _("Settings changed")
    FLOW_CHANGED = "flow_changed", _("Sign-in flow changed")
    AUTHORITY_TRUSTED = "authority_trusted", _("Card authority trusted")
    AUTHORITY_CHANGED = "authority_changed", _("Card authority's addresses changed")
    AUTHORITY_REMOVED = "authority_removed", _("Card authority removed")
    REVOCATIONS_UPDATED = "revocations_updated", _("Revocation list updated")
    APPROVAL_REQUESTED = "approval_requested", _("Approval requested")
    APPROVAL_GIVEN = "approval_given", _("Request approved")
    APPROVAL_REJECTED = "approval_rejected", _("Request rejected")
    APPROVAL_WITHDRAWN = "approval_withdrawn", _("Request withdrawn")
    ACTED_ALONE = "acted_alone", _("Only administrator acted alone")
    SERVICE_REGISTERED = "service_registered", _("App registered")
    SERVICE_CHANGED = "service_changed", _("App's registration changed")
    SIGNING_KEY_MADE = "signing_key_made", _("New key for signing tokens")
    KEYS_ROTATED = "keys_rotated", _("Keys rotated")
    BACKUP_STARTED = "backup_started", _("Backup started")
    BACKUP_MADE = "backup_made", _("Backup made")
    BANK_RESTORED = "bank_restored", _("Bank restored from a backup")
    IMPORT_READ = "import_read", _("File of members read")
    MEMBERS_IMPORTED = "members_imported", _("Members imported")
    IMPORT_FAILED = "import_failed", _("Import of members failed")
    INVITATIONS_RENEWED = "invitations_renewed", _("Imported members invited again")
    BALANCES_OPENED = "balances_opened", _("Opening balances posted")
    RULES_SHIPPED = "rules_shipped", _("Shipped roles or policies installed")
    USER_CREATED = "user_created", _("User added")
    USER_CHANGED = "user_changed", _("Details changed")
    PROFILE_CHANGED = "profile_changed", _("Own details changed")
    USER_DISABLED = "user_disabled", _("User disabled")
    USER_ENABLED = "user_enabled", _("User enabled again")
    USER_DELETED = "user_deleted", _("User deleted")
    DELETION_REQUESTED = "deletion_requested", _("Asked to leave")
    DELETION_WITHDRAWN = "deletion_withdrawn", _("Request to leave withdrawn")
    DETAILS_ERASED = "details_erased", _("Personal details in the trail erased")
    REGISTRATION_STARTED = "registration_started", _("Registration started")
    REGISTRATION_CONFIRMED = "registration_confirmed", _("Registration sent in")
    REGISTRATION_DECIDED = "registration_decided", _("Registration decided")
    RESET_REQUESTED = "reset_requested", _("Password reset asked for")
    RESET_STARTED = "reset_started", _("Password reset started by staff")
    FACTORS_RESET = "factors_reset", _("Factors reset")
    ROLE_ASSIGNED = "role_assigned", _("Role assigned")
    ROLE_REMOVED = "role_removed", _("Role taken away")
    ROLE_LIMITS_CHANGED = "role_limits_changed", _("Branch or end of a role changed")
    PERMISSION_GRANTED = "permission_granted", _("Permission granted directly")
    PERMISSION_REVOKED = "permission_revoked", _("Direct grant taken away")
    ELEVATION_STARTED = "elevation_started", _("Elevation started")
    ELEVATION_ENDED = "elevation_ended", _("Elevation ended early")
    ROLE_EDITED = "role_edited", _("Role defined or edited")
    ROLE_DELETED = "role_deleted", _("Role deleted")
    POLICY_CHANGED = "policy_changed", _("Policy added or changed")
    PERMISSION_DEFINED = "permission_defined", _("Outside permission defined")
    PERMISSION_DELETED = "permission_deleted", _("Outside permission deleted")
    RESOURCE_DEFINED = "resource_defined", _("Outside resource defined or changed")
    RESOURCE_RETIRED = "resource_retired", _("Outside resource retired")
    KEY_GRANTED = "key_granted", _("API key granted")
    KEY_COLLECTED = "key_collected", _("API key shown")
    KEY_REVOKED = "key_revoked", _("API key revoked")
    REVIEW_OPENED = "review_opened", _("Access review opened")
    RIGHT_REVIEWED = "right_reviewed", _("Right reviewed")
    REVIEW_FINISHED = "review_finished", _("Access review finished")
    REVIEW_EXPORTED = "review_exported", _("Access review exported")
    ADMINISTRATOR_RECOVERED = "administrator_recovered", _("Administrator recovered on the server")
    ACCESS_CHECKED = "access_checked", _("Access explained")
    INVENTORY_READ = "inventory_read", _("Inventory read")
    ALERT = "alert", _("Security alert")
    ALERT_ACKNOWLEDGED = "alert_acknowledged", _("Alert acknowledged")
    INVITATION_ISSUED = "invitation_issued", _("One-time link issued")
    PASSWORD_SET = "password_set", _("Password set")
    FACTOR_STARTED = "factor_started", _("Factor set-up started")
    FACTOR_ENROLLED = "factor_enrolled", _("Factor added")
    FACTOR_RENAMED = "factor_renamed", _("Factor renamed")
    FACTOR_REMOVED = "factor_removed", _("Factor removed")
    PAYMENT_CODE_ISSUED = "payment_code_issued", _("Payment code sent")

    CUSTOMERS_SEARCHED = "customers_searched", _("Customer search")
    CASE_OPENED = "case_opened", _("Case opened")
    CASE_CLOSED = "case_closed", _("Case closed")
    STAFF_READ = "staff_read", _("Staff read")
    CUSTOMER_READ = "customer_read", _("Customer read their own data")
    TRAIL_READ = "trail_read", _("Audit trail read")
    TRAIL_EXPORTED = "trail_exported", _("Audit trail exported")
    LOG_STARTED = "log_started", _("Sealing started")
    JOURNAL_ADOPTED = "journal_adopted", _("Earlier posting sealed")
    CHECKPOINT_SENT = "checkpoint_sent", _("Checkpoint sent to auditors")
    VERIFICATION_ASKED = "verification_asked", _("Verification asked for")
    BOOKS_VERIFIED = "books_verified", _("Books and trail verified")

    ACCOUNT_OPENED = "account_opened", _("Account opened")
    ACCOUNT_CLOSED = "account_closed", _("Account closed")
    ACCOUNT_CREDITED = "account_credited", _("Money paid in")
    ACCOUNT_SUSPENDED = "account_suspended", _("Account suspended")
    ACCOUNT_UNSUSPENDED = "account_unsuspended", _("Suspension lifted")
    STATEMENT_DOWNLOADED = "statement_downloaded", _("Statement downloaded")
    TRANSFER_PREPARED = "transfer_prepared", _("Payment started")
    TRANSFER_SUBMITTED = "transfer_submitted", _("Payment waiting for confirmation")
    TRANSFER_COMPLETED = "transfer_completed", _("Payment made")
    TRANSFER_CANCELLED = "transfer_cancelled", _("Payment cancelled")
    SHARE_OFFERED = "share_offered", _("Account share offered")
    SHARE_ACCEPTED = "share_accepted", _("Account share accepted")
    SHARE_ENDED = "share_ended", _("Account share ended")
    SHARE_EXTENDED = "share_extended", _("Account share extended")
    ACCOUNT_CLASSIFIED = "account_classified", _("Account classified")
    CONSENT_ASKED = "consent_asked", _("Technical support asked for access")
    CONSENT_GIVEN = "consent_given", _("Technical support given access")
    CONSENT_ENDED = "consent_ended", _("Technical support's access declined or ended")

    ACCOUNT_RENAMED = "account_renamed", _("Account renamed")
    ACCOUNT_FROZEN = "account_frozen", _("Account frozen")
    ACCOUNT_UNFROZEN = "account_unfrozen", _("Account unfrozen")
    LIMITS_CHANGED = "limits_changed", _("Own limit or payment mail changed")
    NAME_CHECKED = "name_checked", _("Payee's name checked")
    PAYEE_SAVED = "payee_saved", _("Payee saved")
    PAYEE_REMOVED = "payee_removed", _("Payee removed")
    PAYMENT_METHOD_ADDED = "payment_method_added", _("Payment method added")
    PAYMENT_METHOD_REMOVED = "payment_method_removed", _("Payment method removed")
    STANDING_ORDER_PREPARED = "standing_order_prepared", _("Scheduled payment started")
    STANDING_ORDER_CONFIRMED = "standing_order_confirmed", _("Scheduled payment set up")
    STANDING_ORDER_MISSED = "standing_order_missed", _("Scheduled payment not made")
    STANDING_ORDER_CANCELLED = "standing_order_cancelled", _("Scheduled payment cancelled")
    STANDING_ORDER_STOPPED = "standing_order_stopped", _("Scheduled payment stopped")
    TICKET_OPENED = "ticket_opened", _("Ticket opened")
    TICKET_REPLIED = "ticket_replied", _("Reply on a ticket")
    TICKET_CLOSED = "ticket_closed", _("Ticket closed")
    NOTE_ADDED = "note_added", _("Note added")
    ACCOUNT_FLAGGED = "account_flagged", _("Account flagged")
    ACCOUNT_UNFLAGGED = "account_unflagged", _("Flag cleared")
    TRANSFER_HELD = "transfer_held", _("Payment held for a check")
    TRANSFER_RELEASED = "transfer_released", _("Held payment released")
    TRANSFER_REJECTED = "transfer_rejected", _("Held payment rejected")
    CASH_SLIP_STARTED = "cash_slip_started", _("Cash slip started")
    CASH_SLIP_CONFIRMED = "cash_slip_confirmed", _("Cash withdrawal confirmed")
    CASH_SLIP_CANCELLED = "cash_slip_cancelled", _("Cash slip cancelled")
    CASH_DEPOSITED = "cash_deposited", _("Cash paid in")
    CASH_WITHDRAWN = "cash_withdrawn", _("Cash taken out")
    TILL_SIGNED_OFF = "till_signed_off", _("Till signed off")
    POSTING_REVERSED = "posting_reversed", _("Posting reversed")
    CORRECTION_POSTED = "correction_posted", _("Correction posted")

    SPONSOR_CHANGED = "sponsor_changed", _("Sponsor bank set or changed")
    BATCH_GATHERED = "batch_gathered", _("Payments gathered into a batch")
    BATCH_APPROVED = "batch_approved", _("Batch of payments approved")
    BATCH_DOWNLOADED = "batch_downloaded", _("Payment file downloaded")
    BATCH_FILES_DESTROYED = "batch_files_destroyed", _("Old payment files destroyed")
    PAYMENT_SENT = "payment_sent", _("Payment sent to another bank")
    PAYMENT_SETTLED = "payment_settled", _("Payment to another bank settled")
    PAYMENT_RETURNED = "payment_returned", _("Payment to another bank returned")
    PAYMENT_STOPPED = "payment_stopped", _("Queued payment stopped by the bank")
    SPONSOR_STATEMENT_READ = "sponsor_statement_read", _("Sponsor's statement read")
    SPONSOR_STATEMENT_TAKEN = "sponsor_statement_taken", _("Sponsor's statement taken for posting")
    SPONSOR_STATEMENT_POSTED = "sponsor_statement_posted", _("Sponsor's statement posted")
    SPONSOR_STATEMENT_FAILED = "sponsor_statement_failed", _("Sponsor's statement could not be posted")
    LINE_POSTED = "line_posted", _("Line of the sponsor's statement posted")
    ACCOUNT_DEBITED = "account_debited", _("Money taken back by another bank")
    SUSPENSE_ASSIGNED = "suspense_assigned", _("Line in suspense assigned")

    APPLICATION_MADE = "application_made", _("Account or loan asked for")
    APPLICATION_REMARK = "application_remark", _("Remark added to a request")
    APPLICATION_WITHDRAWN = "application_withdrawn", _("Request for an account or loan withdrawn")
    APPLICATION_REJECTED = "application_rejected", _("Request for an account or loan turned down")
    ACCOUNT_MOVED = "account_moved", _("Account's branch or manager changed")
    CLOSURE_STARTED = "closure_started", _("Closure of an account started")
    CLOSURE_CONSENTED = "closure_consented", _("Closure of an account agreed")
    CLOSURE_CANCELLED = "closure_cancelled", _("Closure of an account called off")
    LOAN_PLAN_CHANGED = "loan_plan_changed", _("Loan plan added or changed")
    LOAN_OFFERED = "loan_offered", _("Loan offered")
    LOAN_ACCEPTED = "loan_accepted", _("Loan's terms accepted")
    LOAN_PAID_OUT = "loan_paid_out", _("Loan paid out")
    LOAN_REPAID = "loan_repaid", _("Loan repayment")
    INSTALMENT_MISSED = "instalment_missed", _("Instalment missed")
    INSTRUMENT_CHANGED = "instrument_changed", _("Instrument added or changed")
    PRICES_CHANGED = "prices_changed", _("Prices changed")
    ORDER_PLACED = "order_placed", _("Investment order placed")
    ORDER_CONSENTED = "order_consented", _("Investment order agreed")
    ORDER_SETTLED = "order_settled", _("Investment order settled")
    ORDER_ENDED = "order_ended", _("Investment order ended unsettled")
    ADVISOR_ASSIGNED = "advisor_assigned", _("Advisor assigned")


class Result(models.TextChoices):
    SUCCESS = "success", _("Success")
    DENIED = "denied", _("Denied")
    FAILURE = "failure", _("Failure")


class Purpose(models.TextChoices):
    """Why staff opened a case. Customers are shown these words."""

    CUSTOMER_REQUEST = "customer_request", _("Answering the customer's request")
    PAYMENT_QUERY = "payment_query", _("Looking into a payment")
    ACCOUNT_SERVICE = "account_service", _("Looking after the account")
    COMPLAINT = "complaint", _("Handling a complaint")
    INVESTIGATION = "investigation", _("Investigation")


def _newest_by(field: str, name: str, condition: models.Q | None = None) -> models.Index:
    return models.Index(fields=[field, "timestamp", "id"], condition=condition, name=f"event_by_{name}")


class Event(Authenticated):
    """One line of the trail. It names people by id and has no foreign keys, so nothing can rewrite it."""

    kind, address_field = "event", "ip_address"

    timestamp = models.DateTimeField()
    event_type = models.CharField(max_length=40)
    user_id = models.UUIDField(null=True)
    username = models.CharField(max_length=64)
    ip_address = models.GenericIPAddressField(null=True)
    user_agent = models.CharField(max_length=255)
    resource_type = models.CharField(max_length=40)
    resource_id = models.CharField(max_length=64)
    action = models.CharField(max_length=100)
    result = models.CharField(max_length=10, choices=Result)
    justification = models.TextField()

    customer_id = models.UUIDField(null=True)
    channel = models.CharField(max_length=10)
    request_id = models.CharField(max_length=32)
    reason = models.CharField(max_length=60)
    basis = models.TextField()
    staff_role = models.CharField(max_length=150)
    case_id = models.UUIDField(null=True)
    purpose = models.CharField(max_length=30)
    concealed = models.BooleanField()
    classification = models.CharField(max_length=20)
    details = models.JSONField()
    # The assignment, grant, share, consent or key that allowed it.
    right_used = models.CharField(max_length=50, null=True)

    class Meta:
        default_permissions = ()
        indexes = (
            models.Index(fields=["timestamp", "id"], name="event_by_time"),
            _newest_by("user_id", "user"),
            _newest_by("username", "username"),
            _newest_by("customer_id", "customer"),
            _newest_by("event_type", "type"),
            _newest_by("ip_address", "address"),
            _newest_by("result", "result", ~models.Q(result=Result.SUCCESS)),
            _newest_by("case_id", "case", models.Q(case_id__isnull=False)),
            models.Index(fields=["request_id"], name="event_by_request"),
            models.Index(
                fields=["resource_id"], condition=models.Q(resource_type="approval"), name="event_by_approval"
            ),
            models.Index(
                fields=["right_used", "timestamp"], condition=models.Q(right_used__isnull=False), name="event_by_right"
            ),
        )

    @property
    def label(self) -> str:
        return str(EventType(self.event_type).label)

    @property
    def purpose_label(self) -> str:
        return str(Purpose(self.purpose).label) if self.purpose else ""


guards.register(*guards.append_only("audit_event"))
