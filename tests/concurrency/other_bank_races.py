"""Run as a script, like races.py: customers, operators and workers at once, on payments to and from other banks."""

import json
import sys

from paysecure import cli
from tests.concurrency.races import race


def all_of(bank):
    from banking.management import jobs
    from banking.models import OutgoingPayment, PaymentBatch
    from tests.support import other_banks as other
    from tests.support.camt import document, entry
    from tests.support.everyday import fresh

    def at_once(*actions):
        return dict(race(len(actions), lambda number: [actions[number]]))

    found, source = {}, bank.open_account("customer", 100_00)
    paid = [other.pay(bank, 10_00, source=source) for _each in range(3)]
    found["cancelled"] = at_once(*[lambda: other.cancel(bank, paid[0]).state] * 3), fresh(source).balance_minor
    at_once(*(lambda name=name: other.gather(bank, name) for name in ("operator", "operator", "operator2")))
    (batch,) = PaymentBatch.objects.filter(status="waiting")
    outcomes = at_once(
        lambda: bank.approve(batch.approval, "compliance").status, lambda: other.cancel(bank, paid[1]).state
    )
    found["sent or cancelled"] = set(outcomes) in ({"approved", "transfer_sent"}, {"request_stale", "cancelled"})
    if other.status(paid[2]) == "queued":
        other.send(bank)

    payee, sent = bank.open_account("customer2"), OutgoingPayment.objects.filter(transfer__source=source, status="sent")
    entries = [entry(sign * 10_00, e2e=each.id) for each in sent for sign in (-1, 1)]
    entries += [entry(1_00, to=account.number, ref=str(n)) for n in range(30) for account in (payee, source)]
    content = document(other.following(*entries, entry(5_00)))
    files = [other.upload(bank, content), other.upload(bank, content + " ", by="operator2")]
    requests = [other.submit(bank, file) for file in files]
    found["approved"] = at_once(*(lambda each=each: bank.approve(each, "compliance").status for each in requests))
    found["workers"] = at_once(
        *[jobs.run_statements] * 2, *[lambda: other.cancel(bank, other.pay(bank, 1_00, source=source)).state]
    )
    jobs.run_statements()
    line = max(map(fresh, files), key=lambda file: file.new_count).lines.get(outcome="suspense")
    asked = [other.assign(bank, line, "customer", payee.number, by=name) for name in ("operator", "operator2")]
    found["assigned"] = at_once(*(lambda each=each: bank.approve(each, "compliance").status for each in asked))
    return found | {"balances": [fresh(each).balance_minor for each in (source, payee)]}


if __name__ == "__main__":
    cli.load()
    from tests.support.sample import Sample

    sys.stdout.write(json.dumps(all_of(Sample())))
