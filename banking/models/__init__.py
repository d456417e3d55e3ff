from banking.models.account import Account, Customer, Flag
from banking.models.application import Application, Remark
from banking.models.cash import CashSlip, TillCount
from banking.models.closure import Closure
from banking.models.consent import Consent
from banking.models.investment import Advisor, Holding, Instrument, Trade
from banking.models.journal import Entry, Journal
from banking.models.loan import Loan, Repayment
from banking.models.loan_plan import LoanPlan
from banking.models.membership import ImportPage, MemberImport, Membership
from banking.models.outgoing import BatchFile, OutgoingPayment, PaymentBatch
from banking.models.own_limits import OwnLimits
from banking.models.payee import OutsideAccount, Payee, PaymentMethod
from banking.models.share import AccountGrant, Share
from banking.models.sponsor import Sponsor
from banking.models.sponsor_statement import SponsorStatement, StatementFile, StatementLine, StatementPage
from banking.models.standing_order import OrderRun, StandingOrder
from banking.models.ticket import Note, Ticket, TicketMessage
from banking.models.transfer import Transfer

__all__ = [
    "Account",
    "AccountGrant",
    "Advisor",
    "Application",
    "BatchFile",
    "CashSlip",
    "Closure",
    "Consent",
    "Customer",
    "Entry",
    "Flag",
    "Holding",
    "ImportPage",
    "Instrument",
    "Journal",
    "Loan",
    "LoanPlan",
    "MemberImport",
    "Membership",
    "Note",
    "OrderRun",
    "OutgoingPayment",
    "OutsideAccount",
    "OwnLimits",
    "Payee",
    "PaymentBatch",
    "PaymentMethod",
    "Remark",
    "Repayment",
    "Share",
    "Sponsor",
    "SponsorStatement",
    "StandingOrder",
    "StatementFile",
    "StatementLine",
    "StatementPage",
    "Ticket",
    "TicketMessage",
    "TillCount",
    "Trade",
    "Transfer",
]
