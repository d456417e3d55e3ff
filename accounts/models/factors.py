"""The django-otp devices. `verify_token` spends what it accepts, and its caller holds the user's lock."""

import base64
import hashlib
import hmac
import json
import re
import secrets
import textwrap
from typing import Any, ClassVar

from django.db import models
from django.utils.translation import gettext_lazy as _
from django_otp.models import Device
from django_otp.oath import TOTP, hotp

from accounts.models.flow import CONDITION_NAMES
from accounts.models.user import User
from accounts.rules.flows import Condition
from paysecure.core import clock
from paysecure.core.actor import Method
from paysecure.core.bank import Limits
from paysecure.db.keys import keyring

TOTP_SECRET_BYTES = 20
PAYMENT_CODE_DIGITS = 12
POSITIONS_ASKED = 4
MAX_FACTOR_NAME_LENGTH = 64
# 117 bits, which is too many to search for, so a quick digest will do. Older sheets have half as many.
RECOVERY_CODES, RECOVERY_CODE_LENGTH = 10, 24
# No 0, 1, I, L, O or U, which are misread.
RECOVERY_ALPHABET = "23456789ABCDEFGHJKMNPQRSTVWXYZ"

METHOD_NAMES = {
    Method.PASSWORD: _("Password"),
    Method.TOTP: _("Authenticator app"),
    Method.HOTP: _("Code token"),
    Method.PASSKEY: _("Passkey"),
    Method.CARD: _("Smart card"),
    Method.EMAIL_CODE: _("E-mail code"),
    Method.RECOVERY_CODE: _("Recovery codes"),
    Method.PAYMENT_CODE: _("Payment code"),
}


class Factor(Device):
    method: ClassVar[Method]

    user = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(default=clock.now)
    last_used_at = models.DateTimeField(null=True)

    # django-otp's `verify_token` takes the token alone, so the challenge sets these first.
    limits = Limits()
    challenge = b""

    class Meta:
        abstract = True
        default_permissions = ()

    @property
    def kind(self) -> str:
        return str(METHOD_NAMES[self.method])

    def verify_token(self, token: str) -> bool:
        raise NotImplementedError

    def used(self, *changed: str) -> bool:
        self.last_used_at = clock.now()
        self.save(update_fields=["last_used_at", *changed])
        return True


class SecretFactor(Factor):
    """The stock devices keep their secret in clear."""

    secret_sealed = models.TextField()

    class Meta(Factor.Meta):
        abstract = True

    def generate_secret(self) -> None:
        self.set_secret(secrets.token_bytes(TOTP_SECRET_BYTES))

    def set_secret(self, secret: bytes) -> None:
        self.secret_sealed = keyring().encrypt(secret, f"{self.method}:{self.user_id}")

    def _secret(self) -> bytes:
        return keyring().decrypt(self.secret_sealed, f"{self.method}:{self.user_id}")

    def has_the_key_of(self, other: "SecretFactor") -> bool:
        """HMAC pads a short key and hashes a long one, so keys that differ can still give the same codes."""
        return hmac.digest(self._secret(), b"", "sha1") == hmac.digest(other._secret(), b"", "sha1")

    @property
    def secret_base32(self) -> str:
        return base64.b32encode(self._secret()).decode()


class AuthenticatorApp(SecretFactor):
    """TOTP. Unlike the stock device it remembers no drift, which would add up."""

    method = Method.TOTP

    user = models.ForeignKey(User, models.PROTECT, related_name="authenticator_apps")
    last_step = models.BigIntegerField(default=-1)

    def generator(self) -> Any:
        totp = TOTP(self._secret())
        totp.time = clock.now().timestamp()
        return totp

    def verify_token(self, token: str) -> bool:
        totp, tolerance = self.generator(), self.limits.totp_tolerance
        if not re.fullmatch("[0-9]{6}", token) or not totp.verify(int(token), tolerance, self.last_step + 1):
            return False
        self.last_step = totp.t()
        return self.used("last_step")


class CodeToken(SecretFactor):
    """HOTP. Twelve digits are two codes in a row, which bring a token that has run far ahead back into step."""

    method = Method.HOTP

    counter = models.BigIntegerField(default=0)

    def code_at(self, counter: int) -> str:
        return f"{hotp(self._secret(), counter):06}"

    def verify_token(self, token: str) -> bool:
        if not re.fullmatch("[0-9]{6}|[0-9]{12}", token):
            return False
        secret, length = self._secret(), len(token) // 6
        reach = self.limits.hotp_look_ahead if length == 1 else self.limits.hotp_resync_window
        codes = [f"{hotp(secret, self.counter + ahead):06}" for ahead in range(reach + length)]
        for ahead in range(reach + 1):
            if hmac.compare_digest("".join(codes[ahead : ahead + length]), token):
                self.counter += ahead + length
                return self.used("counter")
        return False


class EmailCode(Factor):
    """The last code that was mailed. A flow can ask anyone for one; `confirmed` means that they chose it."""

    method = Method.EMAIL_CODE

    user = models.OneToOneField(User, models.PROTECT, related_name="+")
    # Both are keyed, so that a copy of the table cannot be searched for six digits.
    code_digest = models.CharField(max_length=64)
    challenge_digest = models.CharField(max_length=64)
    sent_at = models.DateTimeField(null=True)

    def _digests(self, code: str) -> list[str]:
        """The first is under the current key."""
        return keyring().digests(f"{self.user_id}:{self.challenge.hex()}:{code}", "email-code")

    def generate(self) -> str:
        code = f"{secrets.randbelow(10**6):06}"
        self.code_digest, self.challenge_digest = self._digests(code)[0], self._digests("")[0]
        self.sent_at = clock.now()
        return code

    @property
    def is_waiting(self) -> bool:
        """Whether a code for this very challenge is out, unused and in time."""
        in_time = self.sent_at is not None and clock.now() - self.sent_at < self.limits.email_code_lifetime
        return in_time and bool(self.code_digest) and self.challenge_digest in self._digests("")

    def verify_token(self, token: str) -> bool:
        if not (self.is_waiting and any(hmac.compare_digest(self.code_digest, each) for each in self._digests(token))):
            return False
        self.code_digest = ""
        return self.used("code_digest")


class RecoveryCodes(Factor):
    """One sheet of codes. Only digests are kept, and those encrypted."""

    method = Method.RECOVERY_CODE

    user = models.OneToOneField(User, models.PROTECT, related_name="+")
    digests_sealed = models.TextField()

    def _digest(self, code: str) -> str:
        return hashlib.sha256(f"{self.user_id}:{code}".encode()).hexdigest()

    @property
    def digests(self) -> list[str]:
        digests: list[str] = json.loads(keyring().decrypt(self.digests_sealed, f"recovery:{self.user_id}"))
        return digests

    @digests.setter
    def digests(self, value: list[str]) -> None:
        self.digests_sealed = keyring().encrypt(json.dumps(value).encode(), f"recovery:{self.user_id}")

    def generate(self) -> list[str]:
        codes = [
            "".join(secrets.choice(RECOVERY_ALPHABET) for _place in range(RECOVERY_CODE_LENGTH))
            for _number in range(RECOVERY_CODES)
        ]
        self.digests = [self._digest(code) for code in codes]
        return ["-".join(textwrap.wrap(code, 4)) for code in codes]

    def verify_token(self, token: str) -> bool:
        before = self.digests
        left = [digest for digest in before if not hmac.compare_digest(digest, self._digest(token))]
        if len(left) == len(before):
            return False
        self.digests, self.confirmed = left, bool(left)
        return self.used("digests_sealed", "confirmed")


class PaymentCode(models.Model):
    user = models.OneToOneField(User, models.PROTECT, primary_key=True, related_name="payment_code")
    code_sealed = models.TextField()
    # Counted from 1. They stay until answered, so that nobody can fish for positions that they know.
    positions = models.JSONField(default=list)
    issued_at = models.DateTimeField()
    # False while the bank uses no payment codes, or the person's address has just been changed.
    mailed = models.BooleanField(default=True)

    class Meta:
        default_permissions = ()
        indexes = (models.Index(fields=["issued_at"], condition=models.Q(mailed=False), name="payment_code_to_mail"),)

    def generate(self) -> None:
        code = f"{secrets.randbelow(10**PAYMENT_CODE_DIGITS):0{PAYMENT_CODE_DIGITS}}"
        self.code_sealed = keyring().encrypt(code.encode(), f"payment-code:{self.user_id}")
        self.issued_at = clock.now()
        self._draw_positions()

    @property
    def code(self) -> str:
        return keyring().decrypt(self.code_sealed, f"payment-code:{self.user_id}").decode()

    @property
    def expected_answer(self) -> str:
        code = self.code
        return "".join(code[position - 1] for position in self.positions)

    def _draw_positions(self) -> None:
        before = self.positions
        while self.positions == before:
            drawn = secrets.SystemRandom().sample(range(1, PAYMENT_CODE_DIGITS + 1), POSITIONS_ASKED)
            self.positions = sorted(drawn)

    def verify_token(self, token: str) -> bool:
        if not (token.isascii() and hmac.compare_digest(token, self.expected_answer)):
            return False
        self._draw_positions()
        self.save(update_fields=["positions"])
        return True


class Attempt(models.Model):
    """One password or answer to a challenge. Limits on guesses, and flows' conditions, are counted from these."""

    class Occasion(models.TextChoices):
        SIGN_IN = "sign_in", _("Sign-in")
        STEP_UP = "step_up", _("Confirming identity")
        PAYMENT = "payment", _("Payment")
        RESET = "reset", _("Reset")
        ENROLMENT = "enrolment", _("Adding a factor")
        NEW_ADDRESS = "new_address", _("New e-mail address")
        CASH = "cash", _("Cash withdrawal")
        CONSENT = "consent", _("Giving consent")

    user = models.ForeignKey(User, models.PROTECT, related_name="+", db_index=False)
    at = models.DateTimeField()
    network = models.CharField(max_length=50)
    method = models.CharField(max_length=20)
    succeeded = models.BooleanField()
    occasion = models.CharField(max_length=20, choices=Occasion, blank=True)
    # The conditions that added this step.
    added_for = models.JSONField(default=list)

    class Meta:
        default_permissions = ()
        indexes = (models.Index(fields=["user", "succeeded", "at"], name="attempt_by_user"),)

    @property
    def kind(self) -> str:
        return str(METHOD_NAMES[Method(self.method)])

    @property
    def reasons(self) -> list[str]:
        return [str(CONDITION_NAMES[Condition(name)]) for name in self.added_for]
