"""The fictional members that each row's bank has."""

import uuid
from collections.abc import Sequence
from datetime import timedelta
from itertools import product

from django.contrib.auth.models import Permission
from oauth2_provider.models import AccessToken, set_token_value
from stdnum.iso7064 import mod_97_10

from accounts.access import actors
from accounts.models import Authorization, Institution, PaymentCode, Role, RoleAssignment, Service, User
from accounts.rules.service_terms import Scope
from banking.models import Account, AccountGrant, Share
from banking.services import accounts
from benchmarks.bench import work
from benchmarks.bench.ours import past
from benchmarks.bench.ours.loading import load, unguarded
from paysecure.core import clock
from paysecure.core.permissions import Permission as Right

_SYLLABLES = (
    "ba",
    "de",
    "fi",
    "go",
    "hu",
    "ka",
    "le",
    "mi",
    "no",
    "pu",
    "ra",
    "se",
    "ti",
    "vo",
    "wu",
    "ya",
    "ze",
    "lo",
)
_SURNAMES = ["".join(each).title() for each in product(_SYLLABLES, repeat=4)]


def number_of(member: int) -> str:
    return (body := str(5 * 10**9 + member)) + str(mod_97_10.calc_check_digits(body))


def name_of(member: int) -> str:
    """One in a hundred has each first name, and nobody shares a surname."""
    return f"{_SURNAMES[member % 100 * 997][:6]}n {_SURNAMES[member * 7919 % len(_SURNAMES)]}"


def _settings(**more: object) -> None:
    """One address makes every call, and the limits on that would rightly stop it. They are still counted."""
    Institution.objects.update(overrides={"calls_per_network": 10**6, "token_recency": 10**7, **more})


def _members(count: int, balances: Sequence[tuple[int, int]] = ()) -> None:
    """With their balances and numbers of entries, if they have any."""
    role_id = Role.objects.get(key="customer").pk
    people = ({"id": work.member_id(n), "username": f"member{n}", "name": name_of(n)} for n in range(count))
    load(User, (each | {"email": f"{each['username']}@bank.example", "branch_id": "MAIN"} for each in people))
    load(RoleAssignment, ({"user_id": work.member_id(n), "role_id": role_id} for n in range(count)))
    theirs = (
        {"id": work.account_id(n), "number": number_of(n), "name": f"Account {n}", "owner_id": work.member_id(n)}
        | dict(zip(("balance_minor", "entry_count"), balances[n] if balances else (0, 0), strict=True))
        for n in range(count)
    )
    load(Account, (each | {"branch_id": "MAIN"} for each in theirs))


def _tokens(count: int) -> None:
    """Stored as the token endpoint stores them, with a longer life."""
    service, now = Service.objects.get(client__client_id="mobile"), clock.now()
    ends_at, scope = now + timedelta(days=30), " ".join(service.terms.narrow(list(Scope)))
    said = {"application": service.client, "expires": ends_at, "scope": scope}
    tokens = [AccessToken(user_id=work.member_id(number), **said) for number in range(count)]
    for number, token in enumerate(tokens):
        set_token_value(token, work.token_of(number))
    AccessToken.objects.bulk_create(tokens, 500)
    signed_in = {"methods": ["password"], "authenticated_at": now, "redeemed_at": now, "ends_at": ends_at}
    Authorization.objects.bulk_create(
        (
            Authorization(
                user_id=x.user_id, service=service, scope=scope, as_customer=True, access_token=x, **signed_in
            )
            for x in tokens
        ),
        500,
    )


def readers() -> None:
    now, may_read = clock.now(), Permission.objects.get(codename="view_account").id
    shares = [(uuid.uuid4(), n, account) for n in range(work.READERS) for account in work.granted_to(n)]
    with unguarded():
        _settings()
        _members(work.READERS)
        _tokens(work.READERS)
        given = {"level": "read", "granted_at": now, "accepted_at": now, "expires_at": now + timedelta(days=365)}
        load(
            Share,
            (
                {
                    "id": pk,
                    "user_id": work.member_id(n),
                    "account_id": work.account_id(a),
                    "granted_by_id": work.member_id(a),
                }
                | given
                for pk, n, a in shares
            ),
        )
        load(
            AccountGrant,
            (
                {
                    "share_id": pk,
                    "user_id": work.member_id(n),
                    "content_object_id": work.account_id(a),
                    "permission_id": may_read,
                }
                for pk, n, a in shares
            ),
        )


def payers() -> None:
    """A small payment needs no code, as under `strict`, but without its limit on how many in a row."""
    with unguarded():
        _settings(exempt_amount=30, exempt_total=10**5, exempt_count=10**5)
        _members(work.PAYERS)
        _tokens(work.PAYERS)
        for number in range(work.PAYERS):
            (code := PaymentCode(user_id=work.member_id(number))).generate()
            code.save()
            credit = {
                "account_id": work.account_id(number),
                "amount_minor": work.OPENING_MINOR,
                "key": f"member{number}",
            }
            accounts.credit_account(actor=actors.server(Right.CREDIT_ACCOUNT), reference="Opening", **credit)  # type: ignore[arg-type]


def _grown(members: int) -> None:
    history = past.Past(members)
    with unguarded():
        _settings()
        history.write()
        _members(members, history.balances)


def tenth() -> None:
    _grown(10_000)


def whole() -> None:
    _grown(100_000)
