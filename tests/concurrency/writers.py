"""Run as a script against an installed bank: four processes that write until they are killed."""

import itertools
import sys

from paysecure import cli
from tests.concurrency.races import race


def run():
    from banking.services import sharing
    from paysecure.core.errors import Refusal
    from tests.support.sample import Sample

    bank = Sample()

    def write(number):
        name = f"writer{number}"
        bank.add_user(name, "customer")
        one, other = bank.open_account(name, 1_000_00), bank.open_account(name)
        for turn in itertools.count():
            bank.start(1, by=name, source=one, to=other)
            try:
                bank.start(10**9, by=name, source=one, to=other)
            except Refusal:
                bank.credit(other, 1)
            if turn % 5 == 0:
                sharing.leave_share(actor=bank.actor("premium"), share_id=bank.share(name, "premium", account=one).id)
                bank.add_user(f"{name}-{turn}", "support")

    return race(4, lambda number: [lambda: write(number)])


if __name__ == "__main__":
    cli.load()
    sys.exit(str(run()))
