"""Run as a script against an installed bank: forks processes that start together, and prints what each got."""

import gc
import json
import multiprocessing
import sys
from collections import Counter
from contextlib import nullcontext

from paysecure import cli


def race(processes, work):
    """`work(number)` yields things to do. Returns a count of their results and refusals."""
    from django.db import connection

    from paysecure.core.errors import Refusal

    context = multiprocessing.get_context("fork")
    start, results = context.Barrier(processes), context.Queue()

    def run(number):
        outcomes = []
        try:
            actions = list(work(number))
            start.wait(60)
            for action in actions:
                try:
                    outcomes.append(str(action()))
                except Refusal as refusal:
                    outcomes.append(refusal.code)
        except Exception as error:
            outcomes.append(f"fault: {error!r}")
        results.put(outcomes)

    connection.close()
    if connection.vendor == "postgresql":
        connection.close_pool()
    gc.freeze()  # Or each fork's collector would copy the memory that they share.
    runners = [context.Process(target=run, args=[number]) for number in range(processes)]
    for runner in runners:
        runner.start()
    outcomes = Counter(outcome for _ in runners for outcome in results.get(timeout=150))
    for runner in runners:
        runner.join()
    return outcomes


def start(bank, name, order, key):
    from banking.services import transfers

    actor = bank.actor(name)
    return lambda: transfers.start_transfer(actor=actor, order=order, idempotency_key=key)


def drain(bank):
    """200 transfers of 7.00 out of 500.00."""
    order = bank.order(7_00, source=bank.open_account("customer", 500_00), to=bank.open_account("customer"))
    actions = lambda n: (start(bank, "customer", order, f"{n}-{each}") for each in range(25))  # noqa: E731
    return race(8, lambda number: (lambda go=go: go().status for go in actions(number)))


def cross(bank):
    """Four payers, so no payer's lock orders them, pay to and fro between two accounts that they all share."""
    one, other = bank.open_account("customer", 40_00), bank.open_account("customer", 40_00)
    payers = [f"payer{number}" for number in range(4)]
    for name in payers:
        bank.add_user(name, "customer")
        bank.open_account(name)
        for account in (one, other):
            bank.share("customer", name, "write", account=account)

    def work(number):
        for each in range(50):
            source, to = (one, other) if (number + each // 5) % 2 else (other, one)
            yield lambda source=source, to=to: bank.pay(9_00, by=payers[number], source=source, to=to).status

    return race(4, work)


def one_key(bank):
    order = bank.order(7_00, source=bank.open_account("customer", 500_00), to=bank.open_account("customer"))
    return race(12, lambda number: [lambda: start(bank, "customer", order, "the-key")().id])


def one_code(bank):
    from accounts.services import sign_in
    from paysecure.core.actor import Channel, Origin

    origin = Origin(Channel.WEB, "127.0.0.1")
    begun = [sign_in.begin(origin=origin, username="customer", password=bank.password("customer")) for _ in range(12)]
    code = bank.totp("customer", 1)
    return race(12, lambda n: [lambda: bool(sign_in.answer(origin=origin, sign_in_id=begun[n].id, code=code))])


def confirming(bank, amount_minor, method, code_for):
    from banking.services import transfers

    started = [bank.start(amount_minor) for _ in range(12)]

    def work(number):
        actor, code = bank.actor("customer"), code_for(number)
        yield (
            lambda: (
                transfers.confirm_transfer(actor=actor, transfer_id=started[number].id, method=method, code=code).status
            )
        )

    return race(12, work)


def one_code_many_payments(bank):
    code = bank.totp("customer", 1)
    return confirming(bank, 1_00, "totp", lambda number: code)


def limits(bank):
    """Twelve payments of 3,000.00 with every code accepted, so that only the daily limit is in the way."""
    from accounts.models import AuthenticatorApp

    AuthenticatorApp.verify_token = lambda app, token: True
    return confirming(bank, 3_000_00, "totp", lambda number: "000000")


def wrong_passwords(bank):
    """Counts the calls of the hasher itself."""
    from accounts.hashers import Argon2idHasher
    from accounts.services import captcha, sign_in
    from paysecure.core.actor import Channel, Origin
    from paysecure.core.bank import Limits
    from tests.support.codes import solve

    checks, verify = multiprocessing.get_context("fork").Value("i"), Argon2idHasher.verify

    def counted(*arguments):
        with checks.get_lock():
            checks.value += 1
        return verify(*arguments)

    Argon2idHasher.verify = counted

    def work(number):
        origin = Origin(Channel.WEB, f"203.0.113.{number}", f"Browser {number}")
        name = ("customer", "CUSTOMER", "customer@bank.example")[number % 3]
        solution = solve(captcha.new_puzzle("sign_in", Limits(captcha_work=1)))
        yield lambda: sign_in.begin(origin=origin, username=name, password=f"guess-{number}", captcha=solution)

    return {**race(20, work), "checks": checks.value}


def wrong_passwords_without_the_lock(bank):
    from accounts.services import password_check

    password_check.exclusive = lambda name: nullcontext()
    return wrong_passwords(bank)


def one_share(bank):
    def offer_and_accept():
        return bank.share("customer", "customer2").id

    return race(6, lambda number: [offer_and_accept, lambda: bank.open_case("support", "customer").id])


def one_mail(bank):
    from banking.management import jobs

    for number in range(15):
        bank.add_user(f"new{number}", "customer")
        bank.open_account(f"new{number}")
    return race(4, lambda number: [lambda: jobs.run_due(tidy=True)])


def one_captcha(bank):
    from accounts.services import captcha, resets
    from paysecure.core.actor import Channel, Origin
    from paysecure.core.bank import Limits
    from tests.support.codes import solve

    solution, origin = solve(captcha.new_puzzle(resets.RESET, Limits(captcha_work=1))), Origin(Channel.WEB, "127.0.0.1")
    return race(8, lambda n: [lambda: resets.request_reset(origin=origin, username=f"name{n}", solution=solution)])


def many_resets(bank):
    from accounts.services import captcha, resets
    from paysecure.core.actor import Channel, Origin
    from paysecure.core.bank import Limits
    from tests.support.codes import solve

    def work(number):
        solution = solve(captcha.new_puzzle(resets.RESET, Limits(captcha_work=1)))
        origin = Origin(Channel.WEB, f"203.0.113.{number}")
        yield lambda: resets.request_reset(origin=origin, username="customer", solution=solution)

    return race(8, work)


def one_reset_link(bank):
    from accounts.services import resets, staff_resets
    from paysecure.core.actor import Channel, Origin

    bank.open_case("support", "customer2")
    user_id, origin = bank.user("customer2").id, Origin(Channel.WEB, "127.0.0.1")
    staff_resets.start_password_reset(
        actor=bank.staff("support"), user_id=user_id, checked_by="video", reason="They forgot it"
    )
    token = bank.mailed_link("customer2").partition("=")[2]
    return race(
        4, lambda n: [lambda: resets.reset_password(origin=origin, token=token, password=f"Tulip-engine-4{n}-quay")]
    )


def one_answer_of_each_kind(bank):
    """Four sessions each give the same recovery code, the same token code and the same passkey assertion."""
    from accounts.services import sessions
    from tests.support.door import session_actor

    bank.add_token("premium")
    passkey, token_code = bank.add_passkey("premium"), bank.hotp("premium")
    actors = [session_actor(bank, "premium") for _ in range(4)]
    signed = passkey.get(sessions.offer_step_up(actor=actors[0], method="passkey"))
    bank.set(code_attempts=20)
    actors = [session_actor(bank, "premium", each.proof.sign_in_id) for each in actors]

    def work(number):
        for method, code in (
            ("recovery_code", bank.secrets["premium"]["recovery_codes"][0]),
            ("hotp", token_code),
            ("passkey", signed),
        ):
            actor = actors[0 if method == "passkey" else number]
            yield lambda m=method, c=code, a=actor: sessions.step_up(actor=a, method=m, code=c) or m

    return race(4, work)


def one_request(bank):
    """Asked for six times at once, then approved by two people, three times each."""
    from accounts.models import Approval
    from accounts.services import settings

    def ask():
        return settings.change_settings(
            actor=bank.staff("admin"), values={"lockout_failures": 6}, reason="Too many calls"
        ).id

    asked = race(6, lambda number: [ask])
    request = Approval.objects.get(id=next(iter(asked)))
    approved = race(6, lambda number: [lambda: bank.approve(request, ("admin2", "compliance")[number % 2]).status])
    return {"requests": len(asked), "effects": bank.events(event_type="settings_changed").count(), **approved}


def each_other(bank):
    from accounts.services import user_changes

    def work(number):
        actor, other = bank.staff(("admin", "admin2")[number]), bank.user(("admin2", "admin")[number])
        yield lambda: user_changes.disable_user(actor=actor, user_id=other.id, reason="They have left us")

    return race(2, work)


def governance(bank):
    """Each kind of change, made by several processes at once."""
    from accounts.models import ApiKey, ReviewItem
    from accounts.services import api_keys, elevation, reviews, role_changes
    from banking.management import jobs
    from paysecure.core import clock

    why, found = {"reason": "Agreed with their lead"}, {}
    asked = [
        elevation.request_elevation(actor=bank.staff("support"), role="moderator", minutes=m, **why) for m in (15, 30)
    ]
    found |= race(2, lambda n: [lambda: "elevation " + bank.approve(asked[n], ("admin2", "compliance")[n]).status])

    bank.approve(api_keys.request_key(actor=bank.staff("admin"), name="CRM", scopes=["inventory"], days=1, **why))
    key_id = ApiKey.objects.get(name="CRM").id
    found |= race(4, lambda n: [lambda: api_keys.collect_key(actor=bank.staff("admin"), key_id=key_id)[:4]])

    item = {
        "actor": bank.staff("compliance"),
        "item_id": ReviewItem.objects.get(review__kind="roles", subject__username="advisor").id,
    }
    found |= race(2, lambda n: [lambda: (reviews.remove(**item, **why) if n else reviews.keep(**item)) or "reviewed"])

    def remove_the_other(number):
        actor, other = (
            bank.staff(("admin", "admin2")[number]),
            bank.assignment(("admin2", "admin")[number], "administrator"),
        )
        yield lambda: role_changes.remove_role(actor=actor, assignment_id=other.id, **why) or "removed"

    found |= race(2, remove_the_other)
    with clock.pretend(clock.now().replace(year=2100, month=2, day=10)):
        race(3, lambda n: [jobs.run_slow])
    return found | {"scheduled": bank.events(event_type="review_opened").count()}


if __name__ == "__main__":
    cli.load()
    from tests.support.sample import Sample

    sys.stdout.write(json.dumps(globals()[sys.argv[1]](Sample())))
