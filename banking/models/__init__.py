from banking.models.account import Account, Customer, Flag
from banking.models.cash import CashSlip, TillCount
from banking.models.consent import Consent
from banking.models.journal import Entry, Journal
from banking.models.own_limits import OwnLimits
from banking.models.payee import Payee, PaymentMethod
from banking.models.share import AccountGrant, Share
from banking.models.standing_order import OrderRun, StandingOrder
from banking.models.ticket import Note, Ticket, TicketMessage
from banking.models.transfer import Transfer

__all__ = [
    "Account",
    "AccountGrant",
    "CashSlip",
    "Consent",
    "Customer",
    "Entry",
    "Flag",
    "Journal",
    "Note",
    "OrderRun",
    "OwnLimits",
    "Payee",
    "PaymentMethod",
    "Share",
    "StandingOrder",
    "Ticket",
    "TicketMessage",
    "TillCount",
    "Transfer",
]
