"""A proof of work that the browser solves. Nothing is fetched from anyone, and each solution works once."""

import json
import secrets
from datetime import timedelta

import altcha
from django.db import IntegrityError, transaction
from django.utils.translation import gettext as _

from accounts.models import SpentCaptcha
from paysecure.core import clock
from paysecure.core.bank import Limits
from paysecure.core.errors import InvalidInput
from paysecure.db.keys import keyring

MAX_SOLUTION_LENGTH = 2000
_LIFETIME = timedelta(minutes=20)
_ALGORITHM, _ITERATIONS = "PBKDF2/SHA-256", 5000


def _secrets(action: str) -> list[str]:
    """A key for each form, so that a puzzle from one does not open another. The first is the current."""
    return keyring().digests(action, "captcha", retired_too=False)


def new_puzzle(action: str, limits: Limits) -> str:
    """As JSON. The solver tries up to `captcha_work` keys; checking costs one."""
    puzzle = altcha.create_challenge(
        _ALGORITHM,
        _ITERATIONS,
        counter=secrets.randbelow(limits.captcha_work),
        expires_at=clock.now() + _LIFETIME,
        hmac_secret=_secrets(action)[0],
    )
    return json.dumps(puzzle.to_dict())


def spend(action: str, solution: str) -> bool:
    """Call it outside the transaction that it guards, or a refusal would hand the solution back."""
    try:
        payload = altcha.Payload.from_base64(solution[:MAX_SOLUTION_LENGTH])
        solved = any(altcha.verify_solution(payload, secret).verified for secret in _secrets(action))
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return False
    if not solved:
        return False
    try:
        # The library has no memory of what it has accepted.
        with transaction.atomic():
            SpentCaptcha.objects.create(nonce=payload.challenge.parameters.nonce, expires_at=clock.now() + _LIFETIME)
    except IntegrityError:
        return False
    return True


def unsolved() -> InvalidInput:
    return InvalidInput("captcha_required", _("Let your browser finish the check below, then send the form again."))
