from accounts.models.case import Case
from accounts.models.factors import Attempt, AuthenticatorApp, PaymentCode
from accounts.models.institution import Branch, Holiday, Institution
from accounts.models.mail import Mail
from accounts.models.rights import Policy, Role, RoleAssignment
from accounts.models.sign_in import Invitation, SignIn
from accounts.models.user import User

__all__ = [
    "Attempt",
    "AuthenticatorApp",
    "Branch",
    "Case",
    "Holiday",
    "Institution",
    "Invitation",
    "Mail",
    "PaymentCode",
    "Policy",
    "Role",
    "RoleAssignment",
    "SignIn",
    "User",
]
