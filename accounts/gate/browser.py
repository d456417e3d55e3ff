"""What the browser holds: its own cookie, and in its session the sign-in and a form that was interrupted."""

from dataclasses import asdict, dataclass
from uuid import UUID

from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.middleware.csrf import rotate_token

# In the address of the sign-in page, it asks someone who is signed in to start over.
AGAIN = "again"
_SIGN_IN, _KEPT_FORM, _STOPPED_AT = "sign_in", "kept_form", "stopped_at"
_SIGNED_IN_FOR = "signed_in_for"
_SECRET_FIELDS = {
    "password",
    "password_again",
    "current",
    "code",
    "key",
    "begin",
    "national_id",
    "definitions",
    "number",
}
_MAX_KEPT_CHARACTERS = 40_000
# A shared computer holds a token for each of its people. Browsers keep no cookie for more than 400 days.
_MOST_TOKENS, _COOKIE_SECONDS = 8, 400 * 24 * 3600


@dataclass(frozen=True)
class KeptForm:
    path: str
    pairs: list[tuple[str, str]]


def sign_in_id(request: HttpRequest) -> UUID | None:
    stored = request.session.get(_SIGN_IN)
    return UUID(stored) if stored else None


def attach(request: HttpRequest, sign_in: UUID) -> None:
    """Start over under a new cookie, so that one planted or seen before this step is worth nothing."""
    request.session.flush()
    request.session[_SIGN_IN] = str(sign_in)
    rotate_token(request)


def note_purpose(request: HttpRequest, address: str) -> None:
    request.session[_SIGNED_IN_FOR] = address


def purpose(request: HttpRequest) -> str:
    """The address that the person was on their way to when they signed in."""
    address: str = request.session.get(_SIGNED_IN_FOR, "")
    return address


def keep_form(request: HttpRequest) -> bool:
    """Keep what was posted until the person has proved themselves. A form with a secret in it is not kept."""
    pairs = [
        (name, value) for name, values in request.POST.lists() for value in values if name != "csrfmiddlewaretoken"
    ]
    size = sum(len(name) + len(value) for name, value in pairs)
    has_secret = any(value and name in _SECRET_FIELDS for name, value in pairs)
    if request.method != "POST" or has_secret or request.FILES or size > _MAX_KEPT_CHARACTERS:
        return False
    request.session[_KEPT_FORM] = asdict(KeptForm(request.get_full_path(), pairs))
    return True


def take_kept_form(request: HttpRequest) -> KeptForm | None:
    stored = request.session.pop(_KEPT_FORM, None)
    return KeptForm(**stored) if stored else None


def note_stop(request: HttpRequest, permission: str) -> None:
    request.session[_STOPPED_AT] = permission


def stopped_at(request: HttpRequest) -> str | None:
    """The permission that the person was last asked to prove themselves for."""
    permission: str | None = request.session.get(_STOPPED_AT)
    return permission


def tokens(request: HttpRequest) -> list[str]:
    signed = request.get_signed_cookie(settings.PAYSECURE_BROWSER_COOKIE, default="") or ""
    return signed.split(".")[:_MOST_TOKENS] if signed else []


def keep_token(request: HttpRequest, response: HttpResponse, token: str) -> None:
    """Add a new token, if there is one, and give the cookie its full life again."""
    if kept := [each for each in (token, *tokens(request)) if each][:_MOST_TOKENS]:
        response.set_signed_cookie(
            settings.PAYSECURE_BROWSER_COOKIE,
            ".".join(kept),
            max_age=_COOKIE_SECONDS,
            secure=settings.SESSION_COOKIE_SECURE,
            httponly=True,
            samesite="Lax",
        )
