"""What the browser's session holds: which sign-in it belongs to, and a form that was interrupted."""

from dataclasses import asdict, dataclass
from uuid import UUID

from django.http import HttpRequest
from django.middleware.csrf import rotate_token

_SIGN_IN, _KEPT_FORM = "sign_in", "kept_form"
_SECRET_FIELDS = {"password", "password_again", "code"}
_MAX_KEPT_CHARACTERS = 4000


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


def keep_form(request: HttpRequest) -> bool:
    """Keep what was posted until the person has proved themselves. A form with a secret in it is not kept."""
    fields = {name: str(request.POST[name]) for name in request.POST if name != "csrfmiddlewaretoken"}
    size = sum(len(name) + len(value) for name, value in fields.items())
    if request.method != "POST" or fields.keys() & _SECRET_FIELDS or size > _MAX_KEPT_CHARACTERS:
        return False
    request.session[_KEPT_FORM] = asdict(KeptForm(request.get_full_path(), list(fields.items())))
    return True


def take_kept_form(request: HttpRequest) -> KeptForm | None:
    stored = request.session.pop(_KEPT_FORM, None)
    return KeptForm(**stored) if stored else None
