"""Choosing a certificate on the card and signing with its key, through PKCS#11."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from http import HTTPStatus
from typing import Any

import pkcs11
from cryptography import x509
from pkcs11 import Attribute, KeyType, Mechanism, ObjectClass, TokenFlag
from pkcs11.util.ec import encode_ecdsa_signature

from paysecure.card_bridge.pins import FilePin, TypedPin
from paysecure.card_bridge.problem import Problem
from paysecure.card_bridge.terminal import say
from paysecure.core import clock
from paysecure.core.certificate_usage import may_authenticate, signs_documents

# The DigestInfo that precedes a SHA-256 digest: RFC 8017, section 9.2.
_SHA256_INFO = bytes.fromhex("3031300d060960864801650304020105000420")
_NO_CARD = "No card was found. Put the card in the reader and try again."
_LOCKED = "The card is locked, or its PIN has expired. Ask its issuer how to unlock it."


@dataclass(frozen=True)
class Proof:
    certificate: bytes
    signature: bytes


@dataclass(frozen=True)
class _Identity:
    token: pkcs11.Token
    label: str
    key_id: bytes
    der: bytes
    rank: tuple[bool, bool]


class CardReader:
    def __init__(self, module: str, pins: FilePin | TypedPin, *, token: str | None, certificate: str | None) -> None:
        self._pins, self._token_label, self._certificate_label = pins, token, certificate
        try:
            self._library = pkcs11.lib(module)
            self._library.finalize()
        except (pkcs11.PKCS11Error, UnicodeError) as error:
            raise Problem(
                "bad_module", f"{module} could not be loaded as a PKCS#11 library. {str(error) or type(error).__name__}"
            ) from None

    def describe(self) -> str:
        with self._connected():
            return _name_of(self._choose())

    def sign(self, message: bytes) -> Proof:
        with self._connected():
            identity = self._choose()
            say(_name_of(identity))
            pin = self._pin_for(identity.token)
            with identity.token.open(user_pin=pin) as session:
                return Proof(identity.der, _sign(session, identity, message, pin))

    @contextmanager
    def _connected(self) -> Iterator[None]:
        """Afresh each time: some libraries look for cards only as they start, and no login outlives its signature."""
        try:
            self._library.initialize()
            yield
        except (pkcs11.PinIncorrect, pkcs11.PinInvalid, pkcs11.PinLenRange):
            raise Problem("wrong_pin", self._pins.was_wrong()) from None
        except (pkcs11.PinLocked, pkcs11.PinExpired):
            raise Problem("card_locked", _LOCKED) from None
        except pkcs11.FunctionCancelled:
            raise Problem("cancelled", "The request was cancelled on the card reader.") from None
        except (pkcs11.TokenNotPresent, pkcs11.DeviceRemoved):
            raise Problem("no_card", _NO_CARD) from None
        except (pkcs11.PKCS11Error, ValueError) as error:
            # ValueError: a label that is not UTF-8, or a key type that the wrapper does not know.
            detail = f"The card did not do what was asked ({type(error).__name__}). Put it in again and retry."
            raise Problem("card_failed", detail, HTTPStatus.BAD_GATEWAY) from None
        finally:
            with suppress(pkcs11.PKCS11Error):
                self._library.finalize()

    def _tokens(self) -> Iterator[pkcs11.Token]:
        for slot in self._library.get_slots(token_present=True):
            # Another reader may hold a card of a kind that this library does not know.
            with suppress(pkcs11.TokenNotPresent, pkcs11.TokenNotRecognised):
                token = slot.get_token()
                if token.flags & TokenFlag.TOKEN_INITIALIZED:
                    yield token

    def _choose(self) -> _Identity:
        present = list(self._tokens())
        if not present:
            raise Problem("no_card", _NO_CARD)
        tokens = [token for token in present if self._token_label in (None, token.label)]
        if not tokens:
            raise Problem("no_card", f"No card has the label given as --token. Found: {_listed(present)}.")
        usable = [identity for token in tokens for identity in _identities(token)]
        if not usable:
            raise Problem("no_certificate", "The card holds no certificate for authentication.")
        found = [identity for identity in usable if self._certificate_label in (None, identity.label)]
        if not found:
            detail = f"No certificate for authentication has the label given. Found: {_listed(usable)}."
            raise Problem("no_certificate", detail)
        # A card with two PINs shows as two tokens with one serial number.
        if len({identity.token.serial for identity in found}) > 1:
            labels = _listed([identity.token for identity in found])
            raise Problem("several_cards", f"Several cards were found: {labels}. Leave one in, or use --token.")
        best = max(found, key=lambda identity: identity.rank)
        equals = [identity for identity in found if identity.rank == best.rank]
        if any(identity.der != best.der for identity in equals):
            detail = f"The card holds several certificates: {_listed(equals)}. Name one with --certificate."
            raise Problem("several_certificates", detail)
        return best

    def _pin_for(self, token: pkcs11.Token) -> Any:
        if token.flags & TokenFlag.USER_PIN_LOCKED:
            raise Problem("card_locked", _LOCKED)
        if token.flags & TokenFlag.PROTECTED_AUTHENTICATION_PATH:
            say("Enter the PIN on the card reader.")
            return pkcs11.PROTECTED_AUTH
        return self._pins.get(last_try=bool(token.flags & TokenFlag.USER_PIN_FINAL_TRY))


def _identities(token: pkcs11.Token) -> Iterator[_Identity]:
    now = clock.now()
    with token.open() as session:
        for stored in list(session.get_objects({Attribute.CLASS: ObjectClass.CERTIFICATE})):
            try:
                der = stored[Attribute.VALUE]
                certificate = x509.load_der_x509_certificate(der)
                if not may_authenticate(certificate):
                    continue
            except (ValueError, x509.InvalidVersion, x509.DuplicateExtension, x509.UnsupportedGeneralNameType):
                continue
            is_current = certificate.not_valid_before_utc <= now <= certificate.not_valid_after_utc
            # A signature with the non-repudiation key binds its holder in law, so that key is the last resort.
            rank = (not signs_documents(certificate), is_current)
            yield _Identity(token, stored[Attribute.LABEL], stored[Attribute.ID], der, rank)


def _sign(session: pkcs11.Session, identity: _Identity, message: bytes, pin: object) -> bytes:
    keys = list(session.get_objects({Attribute.CLASS: ObjectClass.PRIVATE_KEY, Attribute.ID: identity.key_id}))
    key = keys[0] if len(keys) == 1 else None
    if not isinstance(key, pkcs11.SignMixin) or key.key_type not in (KeyType.RSA, KeyType.EC):
        raise Problem("no_key", "The card holds no RSA or elliptic-curve signing key for its certificate.")
    digest = hashlib.sha256(message).digest()
    if key.key_type == KeyType.RSA:
        raw, hashing, prepared = Mechanism.RSA_PKCS, Mechanism.SHA256_RSA_PKCS, _SHA256_INFO + digest
    else:
        raw, hashing, prepared = Mechanism.ECDSA, Mechanism.ECDSA_SHA256, digest
    # Most cards leave hashing to the computer, and a few insist on doing it.
    mechanism, data = (raw, prepared) if raw in identity.token.slot.get_mechanisms() else (hashing, message)
    again = pin if isinstance(pin, str) and _wants_pin_each_time(key) else None
    signature = key.sign(data, mechanism=mechanism, pin=again)
    return signature if key.key_type == KeyType.RSA else encode_ecdsa_signature(signature)


def _wants_pin_each_time(key: pkcs11.Object) -> bool:
    try:
        return bool(key[Attribute.ALWAYS_AUTHENTICATE])
    except pkcs11.AttributeTypeInvalid:
        return False


def _name_of(identity: _Identity) -> str:
    return f'Card "{identity.token.label}", certificate "{identity.label}".'


def _listed(things: list[pkcs11.Token] | list[_Identity]) -> str:
    return ", ".join(sorted({f'"{thing.label}"' for thing in things}))
