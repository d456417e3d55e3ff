"""Customers who pay again and again, as a careful app would: the same key until there is an answer."""

import random
import threading
import time
import uuid
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import requests


@dataclass(frozen=True)
class Payer:
    token: str
    payment_code: str
    from_account: str
    to_account_number: str


@dataclass
class Load:
    urls: Sequence[str]
    # Each payment's reference, which is also its key.
    acknowledged: list[str] = field(default_factory=list)
    retried: set[str] = field(default_factory=set)
    # How many were sent again after their answer had come.
    repeated: int = 0
    # Why a call had to be made again.
    setbacks: Counter[str] = field(default_factory=Counter)
    faults: list[str] = field(default_factory=list)
    stopping: threading.Event = field(default_factory=threading.Event)
    giving_up: bool = False

    def _post(self, chance: random.Random, payer: Payer, path: str, key: str, body: dict[str, str]) -> Any:
        """None if it should be sent again."""
        headers = {"Authorization": f"Bearer {payer.token}", "Idempotency-Key": key}
        try:
            reply = requests.post(f"{chance.choice(self.urls)}/api/v1/{path}", json=body, headers=headers, timeout=60)
            said = reply.json()
        except requests.RequestException:
            why = "no answer"
        else:
            if reply.ok:
                return said
            if reply.status_code != 503:
                raise RuntimeError(f"{path} answered {reply.status_code}: {reply.text[:300]}")
            why = said["code"]
        self.setbacks[why] += 1
        self.retried.add(key)
        time.sleep(0.2)
        return None

    def _pay(self, chance: random.Random, payer: Payer, key: str) -> str:
        order = {"from_account": payer.from_account, "to_account_number": payer.to_account_number}
        while not self.giving_up:
            said = self._post(chance, payer, "transfers", key, order | {"amount": "0.01", "reference": key})
            if said and said["status"] == "needs_confirmation":
                code = "".join(payer.payment_code[place - 1] for place in said["confirmation"]["positions"])
                answer = {"method": "payment_code", "code": code}
                said = self._post(chance, payer, f"transfers/{said['id']}/confirm", key, answer)
            if said:
                if said["status"] != "completed":
                    raise RuntimeError(f"A payment is {said['status']}.")
                return str(said["id"])
        raise RuntimeError("A payment was never answered.")

    def _keep_paying(self, payer: Payer, seed: int) -> None:
        chance = random.Random(seed)  # noqa: S311 (it picks a server)
        try:
            while not self.stopping.is_set():
                paid = self._pay(chance, payer, key := f"fault-{uuid.uuid4().hex}")
                self.acknowledged.append(key)
                # As if the answer had been lost on its way.
                if chance.random() < 0.1:
                    self.repeated += 1
                    if self._pay(chance, payer, key) != paid:
                        raise RuntimeError("The same key gave another transfer.")
        except RuntimeError as fault:
            self.faults.append(str(fault))

    @contextmanager
    def running(self, payers: Sequence[Payer], seed: int) -> Iterator[None]:
        """Afterwards each payment that was begun has been acknowledged."""
        threads = [
            threading.Thread(target=self._keep_paying, args=(payer, seed + place), daemon=True)
            for place, payer in enumerate(payers)
        ]
        for thread in threads:
            thread.start()
        try:
            yield
        except BaseException:
            self.giving_up = True
            raise
        finally:
            self.stopping.set()
            for thread in threads:
                thread.join(90)
            self.giving_up = True
            self.faults += ["A payment was never answered."] * any(thread.is_alive() for thread in threads)
