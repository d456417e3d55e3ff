"""Whole requests, with every middleware and template, in this process."""

import json
import statistics
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from django.conf import settings
from django.contrib.auth.hashers import check_password
from django.db import connection
from django.test import Client

from accounts.models import AuthenticatorApp, PaymentCode, User
from banking.management import jobs
from banking.models import Account
from banking.sample.credentials import unused_code
from benchmarks.bench.contender import Play
from benchmarks.bench.ours.population import name_of, number_of


def _password(name: str) -> str:
    return str(json.loads((settings.PAYSECURE_HOME / "demo.json").read_text())["users"][name]["password"])


def _signed_in(name: str) -> Client:
    client = Client(SERVER_NAME="localhost")
    client.post("/login/", {"username": name, "password": _password(name)})
    for app in AuthenticatorApp.objects.filter(user__username=name, confirmed=True):
        app.last_step = -1
        app.save()
        client.post("/login/", {"code": unused_code(app)})
    return client


def _cpu_ms(do: Callable[[], object]) -> Play:
    """This process's, and that of its PostgreSQL backend if that is on this machine."""

    def used() -> float:
        backend = Path(f"/proc/{connection.connection.info.backend_pid}") if connection.vendor == "postgresql" else None
        is_here = backend and backend.exists() and (backend / "comm").read_text().startswith("postgres")
        return time.process_time() + (
            int((backend / "schedstat").read_text().split()[0]) / 1e9 if backend and is_here else 0
        )

    def play(number: int) -> tuple[dict[str, float], Any]:
        connection.ensure_connection()
        before, answers = used(), [bool(do()) for _each in range(3)]
        assert all(answers)
        return {"": (used() - before) / len(answers) * 1000}, answers

    return play


def sign_in() -> Iterator[Play]:
    """The form is fetched and posted, from a new browser each time. This customer has no second factor."""
    form = {"username": "customer2", "password": _password("customer2")}

    def do() -> bool:
        (client := Client(SERVER_NAME="localhost")).get("/login/")
        return client.post("/login/", form).get("Location") == "/"

    yield _cpu_ms(do)


def argon2() -> Iterator[Play]:
    password, stored = _password("customer2"), User.objects.get(username="customer2").password
    yield _cpu_ms(lambda: check_password(password, stored))


def growth() -> Iterator[Play]:
    customer, support, auditor = map(_signed_in, ("customer", "support", "auditor"))
    account = Account.objects.filter(owner__username="customer").earliest("opened_at")
    jobs.run_trail()

    def page(client: Client, address: str, showing: str) -> Callable[[], bool]:
        return lambda: showing in client.get(address).content.decode()

    def pay() -> bool:
        form = {
            "from_account": account.id,
            "to_account_number": number_of(3),
            "amount": "1",
            "reference": "Fictional",
            "form_id": uuid.uuid4().hex,
        }
        confirming = customer.post(customer.post("/transfers/new/", form)["Location"])["Location"]
        code = PaymentCode.objects.get(user=account.owner).expected_answer
        return "Payment made" in customer.post(confirming, {"code": code}, follow=True).content.decode()

    people, events, (first_name, surname) = "/admin/banking/customer/?q=", "/audit/events/?", name_of(7).split()
    pages = {
        "dashboard": page(customer, "/", f"/accounts/{account.id}/"),
        "history": page(customer, f"/accounts/{account.id}/", "Fictional"),
        "transfer": pay,
        "staff search, one name": page(support, people + surname, "member7"),
        "staff search, a common name": page(support, people + first_name, first_name),
        "audit search, a customer": page(auditor, f"{events}customer=customer", "cursor="),
        "audit search, a common word": page(auditor, f"{events}text=complaint", "cursor="),
        "audit search, a rare word": page(auditor, f"{events}text=birthday+gift", "Search"),
    }

    def play(number: int) -> tuple[dict[str, float], Any]:
        figures = {}
        for name, do in pages.items():
            times = []
            for _each in range(3):
                began = time.perf_counter()
                assert do(), name
                times.append((time.perf_counter() - began) * 1000)
            figures[name] = statistics.median(times)
        return figures, list(pages)

    yield play
