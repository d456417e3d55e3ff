from argparse import ArgumentParser
from collections.abc import Callable
from typing import Any

from django.conf import settings
from django.core.management import CommandError

from accounts.management import base
from accounts.services import institution, users
from banking.management.homes import setting_up
from banking.services import founding
from paysecure.core.errors import InvalidInput

_QUESTIONS: dict[str, tuple[str, Callable[[str], object]]] = {
    "name": ("The bank's name", institution.clean_bank_name),
    "currency": ("Its currency, such as USD (this cannot be changed later)", institution.clean_currency),
    "time_zone": ("The main branch's time zone, such as America/New_York", institution.clean_time_zone),
    "admin_email": ("The first administrator's e-mail address", users.clean_email),
}


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


class Command(base.Command):
    help = "Create a real bank and its keys, and print the first administrator's one-time link."

    def add_arguments(self, parser: ArgumentParser) -> None:
        for name, (question, _check) in _QUESTIONS.items():
            parser.add_argument(_flag(name), help=question)
        words = "the first administrator's username; choose one that a stranger would not guess"
        parser.add_argument("--admin-username", default=founding.FIRST_ADMINISTRATOR, help=words)
        parser.add_argument(
            "--new-link", action="store_true", help="replace the first administrator's link, if it is still unused"
        )

    def handle(self, *args: Any, **options: Any) -> None:
        if options["new_link"]:
            base.require_bank()
            self._show(founding.first_administrator_link())
            return
        exists = CommandError(f"{settings.PAYSECURE_HOME} or its database already holds a bank. Nothing was changed.")
        if base.stored_bank_is_demo() is not None:
            raise exists
        answers = {name: self._answer(name, options[name]) for name in _QUESTIONS}
        try:
            answers["admin_username"] = users.clean_username(options["admin_username"])
        except InvalidInput as refusal:
            raise CommandError(f"--admin-username: {refusal.message} Nothing was created.") from None
        with setting_up(is_demo=False) as is_empty:
            if not is_empty:
                raise exists
            link = founding.found_real_bank(**answers)
        self.say(f"The bank is set up in {settings.PAYSECURE_HOME}")
        self.say("Back up keys.json now, apart from the database: without it nobody can sign in.")
        self.say("Start `paysecure serve` and `paysecure worker`.")
        self._show(link)

    def _show(self, link: str) -> None:
        self.say(
            f"The first administrator, `{founding.first_administrator().username}`, opens this one-time link:\n\n{link}"
        )

    def _answer(self, name: str, given: str | None) -> str:
        question, check = _QUESTIONS[name]
        while True:
            try:
                answer = given if given is not None else input(f"{question}: ")
                check(answer)
            except (EOFError, KeyboardInterrupt):
                raise CommandError(f"{_flag(name)} is missing. Nothing was created.") from None
            except InvalidInput as refusal:
                if given is not None:
                    raise CommandError(f"{_flag(name)}: {refusal.message} Nothing was created.") from None
                self.stderr.write(refusal.message)
            else:
                return answer
