from accounts.models.approval import Approval
from accounts.models.case import Case
from accounts.models.factors import Attempt, AuthenticatorApp, CodeToken, EmailCode, Factor, PaymentCode, RecoveryCodes
from accounts.models.flow import Flow
from accounts.models.hardware import Card, CardAuthority, Challenge, Passkey, RevocationList
from accounts.models.institution import Branch, Holiday, Institution
from accounts.models.mail import Mail
from accounts.models.rights import Policy, Role, RoleAssignment
from accounts.models.sign_in import Browser, Invitation, SeenNetwork, SignIn
from accounts.models.user import User
from accounts.models.visitors import Registration, ResetRequest, SpentCaptcha, Tally

__all__ = [
    "Approval",
    "Attempt",
    "AuthenticatorApp",
    "Branch",
    "Browser",
    "Card",
    "CardAuthority",
    "Case",
    "Challenge",
    "CodeToken",
    "EmailCode",
    "Factor",
    "Flow",
    "Holiday",
    "Institution",
    "Invitation",
    "Mail",
    "Passkey",
    "PaymentCode",
    "Policy",
    "RecoveryCodes",
    "Registration",
    "ResetRequest",
    "RevocationList",
    "Role",
    "RoleAssignment",
    "SeenNetwork",
    "SignIn",
    "SpentCaptcha",
    "Tally",
    "User",
]
