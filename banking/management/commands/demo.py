import os
import subprocess
import sys
from argparse import ArgumentParser
from typing import Any

from django.conf import settings

from accounts.management import base
from banking.management import jobs
from banking.management.homes import setting_up
from banking.management.loops import start_watchdog
from banking.sample.founding import create_sample_bank
from paysecure import server
from paysecure.home import DEMO_ADDRESS_FILE, write_private


class Command(base.Command):
    help = "Create a sample bank if the home is empty, then serve it with its worker on loopback."
    requires_system_checks = "__all__"

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--port", type=base.between(1, 65535), default=8000)
        parser.add_argument("--no-serve", action="store_true", help="only create it")

    def handle(self, *args: Any, **options: Any) -> None:
        url = f"http://localhost:{options['port']}"
        settings.PAYSECURE_URL = os.environ["PAYSECURE_URL"] = url
        with setting_up(is_demo=True) as is_empty:
            if is_empty:
                self.say("Creating the sample bank. Everyone and everything in it is fictional.")
                create_sample_bank()
                jobs.run_due(tidy=False)
        base.require_bank()
        self.say(f"The sample bank is in {settings.PAYSECURE_HOME}")
        if not options["no_serve"]:
            self._serve(url, options["port"])

    def _serve(self, url: str, port: int) -> None:
        listener = server.listen("127.0.0.1", port)
        settings.PAYSECURE_SERVES_DEMO = True
        write_private(settings.PAYSECURE_HOME / DEMO_ADDRESS_FILE, url.encode())
        worker = subprocess.Popen([sys.executable, "-m", "paysecure", "worker", "--parent", str(os.getpid())])  # noqa: S603

        def stop_worker() -> None:
            worker.terminate()
            worker.wait()

        ready = f"\nPaySecure is running at {url}\nUsers, codes and a tour: {url}/demo/\nStop it with Ctrl-C."
        server.serve(
            listener, workers=2, when_ready=lambda: self.say(ready), on_exit=stop_worker, in_each=start_watchdog
        )
