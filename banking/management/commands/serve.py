import logging
from argparse import ArgumentParser
from typing import Any

from django.conf import settings

from accounts.management import base
from banking.management.loops import start_watchdog
from paysecure import outbox, safety, server

logger = logging.getLogger(__name__)


class Command(base.Command):
    help = "Run the web server. It speaks plain HTTP: put a proxy that ends TLS in front of it."
    requires_system_checks = "__all__"

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--port", type=base.between(1, 65535), default=8000)
        parser.add_argument("--bind", default="127.0.0.1", help="the address to listen on")
        parser.add_argument("--workers", type=base.between(1, 64), default=2, help="how many processes")

    def handle(self, *args: Any, **options: Any) -> None:
        base.require_bank()
        base.require_safe_settings(safety.of_the_server(options["bind"]))
        if settings.SECURE_SSL_REDIRECT and outbox.is_in_use():
            logger.warning("EMAIL_URL is not set, so mail goes to files in the home's outbox, and reaches nobody.")
        where = f"Listening on {options['bind']} port {options['port']} for {settings.PAYSECURE_URL}"
        listener = server.listen(options["bind"], options["port"])
        server.serve(listener, workers=options["workers"], when_ready=lambda: self.say(where), in_each=start_watchdog)
