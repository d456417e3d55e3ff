"""What every contender of a row is asked, from the same seeds. It knows nothing of any of them."""

import hashlib
import multiprocessing
import random
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from django.db import connection

from benchmarks.bench.contender import Play

# In the banks that are read, each member owns one account, and has a grant on each of the next ten.
READERS, GRANTS_EACH = 10_000, 10
PAYERS, PROCESSES, OPENING_MINOR = 1_000, 4, 5_000_00
_PAYMENTS_EACH = 75


def member_id(number: int) -> uuid.UUID:
    return uuid.UUID(bytes=hashlib.sha256(b"member %d" % number).digest()[:16])


def account_id(number: int) -> uuid.UUID:
    return uuid.UUID(bytes=hashlib.sha256(b"account %d" % number).digest()[:16])


def token_of(number: int) -> str:
    """As long as a signed one."""
    return hashlib.sha256(b"token %d" % number).hexdigest() * 12


def granted_to(number: int) -> list[int]:
    return [(number + step) % READERS for step in range(1, GRANTS_EACH + 1)]


def digest(answers: Iterable[object]) -> str:
    return hashlib.sha256(repr(list(answers)).encode()).hexdigest()[:16]


def timed(
    ask: Callable[..., object], questions: Sequence[Sequence[Any]], *, per_second: float
) -> tuple[dict[str, float], str]:
    """The time of one, in units of which a second has so many."""
    began = time.perf_counter()
    answers = [ask(*question) for question in questions]
    seconds = time.perf_counter() - began
    assert set(answers) == {True, False}
    return {"": seconds / len(questions) * per_second}, digest(answers)


def readings(number: int, count: int, *, strangers: bool) -> list[tuple[int, int]]:
    """A member and an account: their own, one that is granted, or with `strangers` one that is neither."""
    chance, steps = random.Random(number), (0, 1, GRANTS_EACH, *[GRANTS_EACH + 1] * strangers)  # noqa: S311
    members = [chance.randrange(READERS) for _each in range(count)]
    return [(member, (member + chance.choice(steps)) % READERS) for member in members]


def cold_questions(number: int) -> list[tuple[uuid.UUID, uuid.UUID]]:
    return [(member_id(member), account_id(account)) for member, account in readings(number, 300, strangers=True)]


class Payment(NamedTuple):
    key: str
    payer: int
    payee: int
    amount_minor: int


def _payments(number: int, process: int, *, is_hot: bool) -> list[Payment]:
    """One in 25 is for more than anyone has. With `is_hot`, all go to one account."""
    chance, found = random.Random(f"{number} {process} {is_hot}"), []  # noqa: S311
    for place in range(_PAYMENTS_EACH):
        payer, payee = chance.sample(range(1, PAYERS), 2)
        amount_minor = 2 * OPENING_MINOR if place % 25 == 24 else chance.randint(1, 20_00)
        found.append(Payment(f"{number}.{process}.{place}.{is_hot}", payer, 0 if is_hot else payee, amount_minor))
    return found


_pay: list[Callable[[Payment], bool]] = []


def _pay_all(payments: list[Payment]) -> list[bool]:
    return list(map(_pay[0], payments))


def analyse_after(round_number: int) -> None:
    """After the first round the tables are no longer empty, which autovacuum would notice only some rounds later."""
    if round_number == 0 and connection.vendor == "postgresql":
        connection.cursor().execute("ANALYZE")


def paying(pay: Callable[[Payment], bool], balances: Callable[[], list[int]]) -> Iterator[Play]:
    """`pay` says whether it paid. The answers are those, and every balance afterwards."""
    _pay.append(pay)
    connection.close()
    if connection.vendor == "postgresql":
        connection.close_pool()  # type: ignore[attr-defined]
    with multiprocessing.get_context("fork").Pool(PROCESSES) as pool:

        def play(number: int) -> tuple[dict[str, float], str]:
            figures, answers = {}, []
            for name, is_hot in (("1,000 accounts", False), ("one hot account", True)):
                shares = [_payments(number, process, is_hot=is_hot) for process in range(PROCESSES)]
                began = time.perf_counter()
                answers += (paid := pool.map(_pay_all, shares, chunksize=1))
                figures[name] = sum(map(sum, paid)) / (time.perf_counter() - began)
            analyse_after(number)
            return figures, digest([answers, balances()])

        yield play
