"""An event in plain words."""

from typing import Any

from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from audit.models import Event, Result
from audit.models import EventType as E
from paysecure.core.decision import Reason

SENTENCES: dict[str, Any] = {
    E.SIGNED_IN: _("%(who)s signed in."),
    E.SIGN_IN_FAILED: _("A sign-in as %(who)s failed."),
    E.LOCKED_OUT: _("Sign-in as %(who)s was locked."),
    E.SIGNED_OUT: _("%(who)s signed out."),
    E.SESSION_ENDED: _("A session of %(whom)s ended."),
    E.SIGNED_OUT_BY_STAFF: _("%(who)s ended other people's sessions."),
    E.STEPPED_UP: _("%(who)s proved again that it was them."),
    E.STEP_ADDED: _("%(who)s was asked for one more step."),
    E.CODE_SENT: _("%(who)s was sent a code by e-mail."),
    E.CODE_FAILED: _("%(who)s gave a wrong code or password."),
    E.TOKEN_ISSUED: _("An app was given a token for %(whom)s."),
    E.TOKEN_REFRESHED: _("An app renewed its token for %(whom)s."),
    E.TOKEN_REVOKED: _("An app's token for %(whom)s was ended."),
    E.APP_ALLOWED: _("%(who)s gave an app consent."),
    E.APP_WITHDRAWN: _("%(who)s withdrew their consent for an app."),
    E.APP_SIGNED_IN: _("%(who)s signed in to an app."),
    E.BROWSER_TRUSTED: _("%(who)s trusted a browser."),
    E.BROWSER_FORGOTTEN: _("%(who)s had a browser forgotten."),
    E.ACCESS_DENIED: _("%(who)s was refused access."),
    E.REQUEST_REFUSED: _("A request from %(who)s was turned down."),
    E.BANK_CREATED: _("%(who)s set up the bank."),
    E.BRANCH_CREATED: _("%(who)s added a branch."),
    E.BRANCH_CHANGED: _("%(who)s changed a branch."),
    E.SETTINGS_CHANGED: _("%(who)s changed the settings."),
    E.FLOW_CHANGED: _("%(who)s changed a sign-in flow."),
    E.AUTHORITY_TRUSTED: _("%(who)s trusted a card authority."),
    E.AUTHORITY_CHANGED: _("%(who)s changed a card authority's addresses."),
    E.AUTHORITY_REMOVED: _("%(who)s removed a card authority."),
    E.REVOCATIONS_UPDATED: _("%(who)s updated a list of revoked cards."),
    E.APPROVAL_REQUESTED: _("%(who)s asked for a second person's approval."),
    E.APPROVAL_GIVEN: _("%(who)s approved a request."),
    E.APPROVAL_REJECTED: _("%(who)s rejected a request."),
    E.APPROVAL_WITHDRAWN: _("%(who)s withdrew a request."),
    E.ACTED_ALONE: _("%(who)s, the only administrator, acted with no second person."),
    E.SERVICE_REGISTERED: _("%(who)s registered an app."),
    E.SERVICE_CHANGED: _("%(who)s changed an app's registration."),
    E.SIGNING_KEY_MADE: _("%(who)s made a new key for signing tokens."),
    E.KEYS_ROTATED: _("%(who)s rotated the bank's keys."),
    E.BACKUP_STARTED: _("%(who)s began a backup."),
    E.BACKUP_MADE: _("%(who)s made a backup."),
    E.BANK_RESTORED: _("%(who)s restored the bank from a backup."),
    E.IMPORT_READ: _("%(who)s had a file of members read."),
    E.MEMBERS_IMPORTED: _("%(who)s brought in the members of an approved import."),
    E.IMPORT_FAILED: _("An approved import could not be done, and nobody was brought in."),
    E.INVITATIONS_RENEWED: _("%(who)s had imported members invited again."),
    E.BALANCES_OPENED: _("%(who)s posted opening balances."),
    E.RULES_SHIPPED: _("An upgrade added to the shipped roles or policies."),
    E.USER_CREATED: _("%(who)s added the user %(whom)s."),
    E.USER_CHANGED: _("%(who)s changed the details of %(whom)s."),
    E.PROFILE_CHANGED: _("%(who)s changed their own details."),
    E.USER_DISABLED: _("%(who)s disabled %(whom)s."),
    E.USER_ENABLED: _("%(who)s enabled %(whom)s again."),
    E.USER_DELETED: _("%(who)s deleted the user %(whom)s."),
    E.DELETION_REQUESTED: _("%(who)s asked to leave."),
    E.DELETION_WITHDRAWN: _("%(who)s withdrew their request to leave."),
    E.DETAILS_ERASED: _("The key to the personal details of %(whom)s was destroyed."),
    E.REGISTRATION_STARTED: _("A visitor began to register."),
    E.REGISTRATION_CONFIRMED: _("A visitor sent in a registration."),
    E.REGISTRATION_DECIDED: _("%(who)s decided a registration."),
    E.RESET_REQUESTED: _("A password reset was asked for, for %(whom)s."),
    E.RESET_STARTED: _("%(who)s started a password reset for %(whom)s."),
    E.FACTORS_RESET: _("%(who)s reset the factors of %(whom)s."),
    E.ROLE_ASSIGNED: _("%(who)s gave %(whom)s a role."),
    E.ROLE_REMOVED: _("%(who)s took a role from %(whom)s."),
    E.ROLE_LIMITS_CHANGED: _("%(who)s changed the branch or end of a role of %(whom)s."),
    E.PERMISSION_GRANTED: _("%(who)s granted %(whom)s a permission."),
    E.PERMISSION_REVOKED: _("%(who)s took a grant from %(whom)s."),
    E.ELEVATION_STARTED: _("%(who)s elevated %(whom)s."),
    E.ELEVATION_ENDED: _("%(who)s ended their elevation early."),
    E.ROLE_EDITED: _("%(who)s defined or edited a role."),
    E.ROLE_DELETED: _("%(who)s deleted a role."),
    E.POLICY_CHANGED: _("%(who)s added or changed a policy."),
    E.PERMISSION_DEFINED: _("%(who)s defined a permission for another service."),
    E.PERMISSION_DELETED: _("%(who)s deleted another service's permission."),
    E.RESOURCE_DEFINED: _("%(who)s defined or changed another service's resource."),
    E.RESOURCE_RETIRED: _("%(who)s retired another service's resource."),
    E.KEY_GRANTED: _("%(who)s granted an API key."),
    E.KEY_COLLECTED: _("%(who)s was shown an API key."),
    E.KEY_REVOKED: _("%(who)s revoked an API key."),
    E.REVIEW_OPENED: _("%(who)s opened an access review."),
    E.RIGHT_REVIEWED: _("%(who)s reviewed a right."),
    E.REVIEW_FINISHED: _("%(who)s finished an access review."),
    E.REVIEW_EXPORTED: _("%(who)s exported an access review."),
    E.ADMINISTRATOR_RECOVERED: _("The administrator %(whom)s was recovered on the server."),
    E.ACCESS_CHECKED: _("%(who)s asked who may do what."),
    E.INVENTORY_READ: _("%(who)s read the inventory."),
    E.ALERT: _("An alert was raised."),
    E.ALERT_ACKNOWLEDGED: _("%(who)s acknowledged an alert."),
    E.INVITATION_ISSUED: _("A one-time link was made for %(whom)s."),
    E.PASSWORD_SET: _("%(who)s set their password."),
    E.FACTOR_STARTED: _("%(who)s began to set up a factor."),
    E.FACTOR_ENROLLED: _("%(who)s added a factor."),
    E.FACTOR_RENAMED: _("%(who)s renamed a factor."),
    E.FACTOR_REMOVED: _("%(who)s removed a factor."),
    E.PAYMENT_CODE_ISSUED: _("%(whom)s was sent a payment code."),
    E.CUSTOMERS_SEARCHED: _("%(who)s searched for customers."),
    E.CASE_OPENED: _("%(who)s opened a case on %(whom)s."),
    E.CASE_CLOSED: _("%(who)s closed a case on %(whom)s."),
    E.STAFF_READ: _("%(who)s read the bank's records."),
    E.CUSTOMER_READ: _("%(who)s read their own data."),
    E.TRAIL_READ: _("%(who)s read the audit trail."),
    E.TRAIL_EXPORTED: _("%(who)s exported events from the audit trail."),
    E.LOG_STARTED: _("%(who)s began to seal the trail."),
    E.JOURNAL_ADOPTED: _("A posting from before the seal was sealed as it stood."),
    E.CHECKPOINT_SENT: _("The day's checkpoint was filed and sent to the auditors."),
    E.VERIFICATION_ASKED: _("%(who)s asked for a verification."),
    E.BOOKS_VERIFIED: _("%(who)s verified the books and the trail."),
    E.ACCOUNT_OPENED: _("%(who)s opened an account for %(whom)s."),
    E.ACCOUNT_CLOSED: _("%(who)s closed an account of %(whom)s."),
    E.ACCOUNT_CREDITED: _("Money was paid in to an account of %(whom)s."),
    E.ACCOUNT_SUSPENDED: _("%(who)s suspended an account of %(whom)s."),
    E.ACCOUNT_UNSUSPENDED: _("%(who)s lifted the suspension of an account of %(whom)s."),
    E.STATEMENT_DOWNLOADED: _("%(who)s downloaded a statement of an account of %(whom)s."),
    E.TRANSFER_PREPARED: _("%(who)s started a payment."),
    E.TRANSFER_SUBMITTED: _("%(who)s was asked to confirm a payment."),
    E.TRANSFER_COMPLETED: _("%(who)s made a payment."),
    E.TRANSFER_HELD: _("A payment by %(who)s was held by a fraud rule."),
    E.TRANSFER_RELEASED: _("%(who)s released a held payment from an account of %(whom)s."),
    E.TRANSFER_REJECTED: _("%(who)s rejected a held payment from an account of %(whom)s."),
    E.TRANSFER_CANCELLED: _("%(who)s cancelled a payment."),
    E.SHARE_OFFERED: _("%(who)s offered to share an account."),
    E.SHARE_ACCEPTED: _("%(who)s accepted a share in an account of %(whom)s."),
    E.SHARE_ENDED: _("%(who)s ended a share in an account of %(whom)s."),
    E.SHARE_EXTENDED: _("%(who)s extended a share in an account of %(whom)s."),
    E.ACCOUNT_CLASSIFIED: _("%(who)s changed the classification of an account of %(whom)s."),
    E.CONSENT_ASKED: _("%(who)s asked %(whom)s for access to an account."),
    E.CONSENT_GIVEN: _("%(who)s gave technical support access to an account."),
    E.CONSENT_ENDED: _("%(who)s declined or ended technical support's access."),
    E.ACCOUNT_RENAMED: _("%(who)s renamed an account of %(whom)s."),
    E.ACCOUNT_FROZEN: _("%(who)s froze their account."),
    E.ACCOUNT_UNFROZEN: _("%(who)s unfroze their account."),
    E.LIMITS_CHANGED: _("%(who)s changed their own limit, or their mail about payments."),
    E.NAME_CHECKED: _("%(who)s checked a name against an account."),
    E.PAYEE_SAVED: _("%(who)s saved a payee."),
    E.PAYEE_REMOVED: _("%(who)s removed a payee."),
    E.PAYMENT_METHOD_ADDED: _("%(who)s added a payment method."),
    E.PAYMENT_METHOD_REMOVED: _("%(who)s removed a payment method."),
    E.STANDING_ORDER_PREPARED: _("%(who)s began to schedule a payment."),
    E.STANDING_ORDER_CONFIRMED: _("%(who)s scheduled a payment."),
    E.STANDING_ORDER_MISSED: _("A scheduled payment of %(who)s could not be made."),
    E.STANDING_ORDER_CANCELLED: _("%(who)s cancelled a scheduled payment."),
    E.STANDING_ORDER_STOPPED: _("A scheduled payment from an account of %(whom)s was stopped."),
    E.TICKET_OPENED: _("%(who)s opened a ticket."),
    E.TICKET_REPLIED: _("%(who)s wrote on a ticket of %(whom)s."),
    E.TICKET_CLOSED: _("%(who)s closed a ticket of %(whom)s."),
    E.NOTE_ADDED: _("%(who)s added a note about %(whom)s."),
    E.ACCOUNT_FLAGGED: _("%(who)s flagged an account of %(whom)s."),
    E.ACCOUNT_UNFLAGGED: _("%(who)s cleared the flag on an account of %(whom)s."),
    E.CASH_SLIP_STARTED: _("%(who)s started a cash slip for %(whom)s."),
    E.CASH_SLIP_CONFIRMED: _("%(who)s confirmed a cash withdrawal."),
    E.CASH_SLIP_CANCELLED: _("%(who)s cancelled a cash slip for %(whom)s."),
    E.CASH_DEPOSITED: _("%(who)s booked cash paid in to an account of %(whom)s."),
    E.CASH_WITHDRAWN: _("%(who)s booked cash taken from an account of %(whom)s."),
    E.TILL_SIGNED_OFF: _("%(who)s signed off a till."),
    E.POSTING_REVERSED: _("%(who)s approved a reversal, which was posted."),
    E.CORRECTION_POSTED: _("%(who)s approved a correction, which was posted."),
    E.APPLICATION_MADE: _("%(who)s asked for an account or a loan for %(whom)s."),
    E.APPLICATION_REMARK: _("%(who)s added a remark to a request of %(whom)s."),
    E.APPLICATION_WITHDRAWN: _("%(who)s withdrew a request of %(whom)s."),
    E.APPLICATION_REJECTED: _("%(who)s turned down a request of %(whom)s."),
    E.ACCOUNT_MOVED: _("%(who)s changed the branch or manager of an account of %(whom)s."),
    E.CLOSURE_STARTED: _("%(who)s started to close an account of %(whom)s."),
    E.CLOSURE_CONSENTED: _("%(who)s agreed to the closure of their account."),
    E.CLOSURE_CANCELLED: _("%(who)s called off the closure of an account of %(whom)s."),
    E.LOAN_PLAN_CHANGED: _("%(who)s approved a new or changed loan plan."),
    E.LOAN_OFFERED: _("%(who)s offered %(whom)s a loan."),
    E.LOAN_ACCEPTED: _("%(who)s accepted the terms of a loan."),
    E.LOAN_PAID_OUT: _("%(who)s approved the payout of a loan to %(whom)s."),
    E.LOAN_REPAID: _("A repayment was made on a loan of %(whom)s."),
    E.INSTALMENT_MISSED: _("An instalment of %(whom)s could not be collected."),
    E.INSTRUMENT_CHANGED: _("%(who)s approved a new or changed instrument."),
    E.PRICES_CHANGED: _("%(who)s approved new prices."),
    E.ORDER_PLACED: _("%(who)s placed an investment order for %(whom)s."),
    E.ORDER_CONSENTED: _("%(who)s agreed to an order that was placed for them."),
    E.ORDER_SETTLED: _("An investment order of %(whom)s settled."),
    E.ORDER_ENDED: _("An investment order of %(whom)s ended without settling."),
    E.ADVISOR_ASSIGNED: _("%(who)s gave %(whom)s an advisor."),
}
_READS: dict[str, Any] = {
    "accounts.view_customer": _("%(who)s read the profile of %(whom)s."),
    "accounts.view_user": _("%(who)s read the user record of %(whom)s."),
    "banking.view_account": _("%(who)s read an account of %(whom)s."),
    "banking.view_transactions": _("%(who)s read the history of an account of %(whom)s."),
    "banking.handle_tickets": _("%(who)s read tickets or notes about %(whom)s."),
    "banking.view_portfolio": _("%(who)s read the portfolio of %(whom)s."),
    "banking.view_applications": _("%(who)s read what has been asked for %(whom)s."),
    "accounts.reveal_national_id": _("%(who)s revealed the national ID of %(whom)s."),
    "banking.view_books": _("%(who)s read a posting on an account of %(whom)s."),
}
_READ_OF_SOMEONE = _("%(who)s read a record about %(whom)s.")
# The details that say most in a few words.
_TELLING = ("subject", "fault", "app", "permission", "in_words", "changes", "searched_for", "level", "filters")


def sentence(event: Event, concerning: str | None) -> str:
    words = SENTENCES.get(event.event_type, "%(who)s: ?")
    if event.event_type == E.STAFF_READ and concerning:
        words = _READS.get(event.action, _READ_OF_SOMEONE)
    if event.event_type == E.TRANSFER_COMPLETED and event.staff_role:
        words = _("A payment from an account of %(whom)s was made on its release by %(who)s.")
    unknown = gettext("the server") if event.reason == Reason.SERVER else gettext("someone unknown")
    nobody = gettext("the bank") if event.resource_type == "account" else gettext("someone unknown")
    text = words % {"who": event.username or unknown, "whom": concerning or event.username or nobody}
    # A username keeps its own spelling.
    return str(text[0].upper() + text[1:] if text.startswith((unknown, nobody)) else text)


def as_text(value: object) -> str:
    return ", ".join(map(str, value)) if isinstance(value, list) else str(value)


def gist(event: Event) -> str:
    details = event.details
    if "amount" in details:
        return gettext("%(amount)s to %(to)s") % details if "to" in details else str(details["amount"])
    if "new_roles" in details:
        return gettext("Roles now: %s") % (as_text(details["new_roles"]) or gettext("none"))
    if event.result == Result.DENIED:
        return f"{event.action}: {event.reason}"
    told = next((as_text(details[name]) for name in _TELLING if details.get(name)), "")
    return told or (event.reason if event.result == Result.FAILURE else "")
