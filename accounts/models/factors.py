import base64
import hmac
import re
import secrets
from typing import Any

from django.db import models
from django_otp.models import Device
from django_otp.oath import TOTP

from accounts.models.user import User
from paysecure.core import clock
from paysecure.db.keys import keyring

TOTP_SECRET_BYTES = 20
PAYMENT_CODE_DIGITS = 12
POSITIONS_ASKED = 4


class AuthenticatorApp(Device):
    """TOTP. The stock device keeps its secret in clear, and lets clock drift add up."""

    user = models.ForeignKey(User, models.PROTECT, related_name="authenticator_apps")
    secret_sealed = models.TextField()
    last_step = models.BigIntegerField(default=-1)
    created_at = models.DateTimeField(default=clock.now)

    class Meta:
        default_permissions = ()

    def generate_secret(self) -> None:
        self.secret_sealed = keyring().encrypt(secrets.token_bytes(TOTP_SECRET_BYTES), f"totp:{self.user_id}")

    def _secret(self) -> bytes:
        return keyring().decrypt(self.secret_sealed, f"totp:{self.user_id}")

    @property
    def secret_base32(self) -> str:
        return base64.b32encode(self._secret()).decode()

    def generator(self) -> Any:
        totp = TOTP(self._secret())
        totp.time = clock.now().timestamp()
        return totp

    def verify_token(self, token: str) -> bool:
        """Accepts one step either way, once. The caller holds the user's lock."""
        totp = self.generator()
        if not re.fullmatch("[0-9]{6}", token) or not totp.verify(int(token), 1, self.last_step + 1):
            return False
        self.last_step = totp.t()
        self.save(update_fields=["last_step"])
        return True


class PaymentCode(models.Model):
    user = models.OneToOneField(User, models.PROTECT, primary_key=True, related_name="payment_code")
    code_sealed = models.TextField()
    # Counted from 1. They stay until answered, so that nobody can fish for positions that they know.
    positions = models.JSONField(default=list)
    issued_at = models.DateTimeField()

    class Meta:
        default_permissions = ()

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
        """The caller holds the user's lock."""
        if not (token.isascii() and hmac.compare_digest(token, self.expected_answer)):
            return False
        self._draw_positions()
        self.save(update_fields=["positions"])
        return True


class Attempt(models.Model):
    """One answer to a challenge. The limit on guesses is counted from these."""

    user = models.ForeignKey(User, models.PROTECT, related_name="+", db_index=False)
    at = models.DateTimeField()
    network = models.CharField(max_length=50)
    method = models.CharField(max_length=20)
    succeeded = models.BooleanField()

    class Meta:
        default_permissions = ()
        indexes = (models.Index(fields=["user", "succeeded", "at"], name="attempt_by_user"),)
