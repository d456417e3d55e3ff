from accounts.models.api_key import ApiKey
from accounts.models.approval import Approval
from accounts.models.case import Case
from accounts.models.factors import Attempt, AuthenticatorApp, CodeToken, EmailCode, Factor, PaymentCode, RecoveryCodes
from accounts.models.flow import Flow
from accounts.models.hardware import Card, CardAuthority, Challenge, Passkey, RevocationList
from accounts.models.institution import Branch, Holiday, Institution
from accounts.models.mail import Mail
from accounts.models.oauth import Authorization, Service, ServiceConsent, ServiceNetwork, SigningKey
from accounts.models.review import Review, ReviewItem
from accounts.models.rights import DirectGrant, OutsideResource, Policy, Role, RoleAssignment
from accounts.models.sign_in import Browser, Invitation, SeenNetwork, SignIn
from accounts.models.user import User
from accounts.models.visitors import RateWindow, Registration, ResetRequest, SpentCaptcha, Tally

__all__ = [
    "ApiKey",
    "Approval",
    "Attempt",
    "AuthenticatorApp",
    "Authorization",
    "Branch",
    "Browser",
    "Card",
    "CardAuthority",
    "Case",
    "Challenge",
    "CodeToken",
    "DirectGrant",
    "EmailCode",
    "Factor",
    "Flow",
    "Holiday",
    "Institution",
    "Invitation",
    "Mail",
    "OutsideResource",
    "Passkey",
    "PaymentCode",
    "Policy",
    "RateWindow",
    "RecoveryCodes",
    "Registration",
    "ResetRequest",
    "Review",
    "ReviewItem",
    "RevocationList",
    "Role",
    "RoleAssignment",
    "SeenNetwork",
    "Service",
    "ServiceConsent",
    "ServiceNetwork",
    "SignIn",
    "SigningKey",
    "SpentCaptcha",
    "Tally",
    "User",
]
