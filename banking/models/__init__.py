from banking.models.account import Account, Customer
from banking.models.consent import Consent
from banking.models.journal import Entry, Journal
from banking.models.share import AccountGrant, Share
from banking.models.transfer import Transfer

__all__ = ["Account", "AccountGrant", "Consent", "Customer", "Entry", "Journal", "Share", "Transfer"]
