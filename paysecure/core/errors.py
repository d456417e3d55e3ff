"""Expected failures. Each has a stable code, and becomes a problem document, a form error or a page."""

from typing import Any


class Refusal(Exception):
    status = 422
    # True where the work done so far is the count of a failed guess, which must outlive the refusal.
    keeps_changes = False

    def __init__(self, code: str, message: str, *, field: str | None = None, **extra: Any) -> None:
        super().__init__(message)
        self.code = code
        self.message = message
        self.field = field
        self.extra = extra
        self.recorded = False


class InvalidInput(Refusal):
    """The request is not well formed."""

    status = 400


class RuleBroken(Refusal):
    """The request is well formed, and a rule of the bank forbids it."""


class Conflict(Refusal):
    """The object is no longer in a state that allows this."""

    status = 409


class NotFound(Refusal):
    status = 404


class AccessDenied(Refusal):
    """The decision said no. `extra` names the permission."""

    status = 403


class SignInRequired(AccessDenied):
    status = 401


class InvalidToken(SignInRequired):
    pass


class StepUpRequired(AccessDenied):
    """Allowed once the person proves themselves again."""


class CaseRequired(AccessDenied):
    """Allowed once the staff member opens a case on the customer named in `extra`."""


class AuthenticationFailed(Refusal):
    keeps_changes = True


class TooManyAttempts(Refusal):
    """`extra` holds `retry_after`, in seconds."""

    status = 429


class OAuthError(Refusal):
    """Told to a service in OAuth's own form. The code is one that an RFC defines."""

    status = 400


class InvalidClient(OAuthError):
    status = 401
