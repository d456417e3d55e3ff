"""The `paysecure` script, which is also `manage.py`."""

import gc
import io
import os
import sys
from importlib import import_module
from importlib.metadata import version

import django
from django.core.exceptions import ImproperlyConfigured
from django.core.management import execute_from_command_line

COMMANDS = """\
Usage: paysecure COMMAND [options]

  demo           Create a sample bank if the home is empty, and serve it on loopback
  demo_token     Print an API access token for a user of the sample bank
  init           Create a real bank and its keys
  serve          Run the web server
  worker         Run the job runner
  import_members Read members and their opening balances from a file, and file them for approval
  read_statement Print the entries of a camt.053 file as JSON, posting nothing
  backup         Write the whole bank to one file, while it runs
  restore        Bring a backup into an empty home, on either database, and verify it
  rotate_keys    Replace every key, while the bank runs
  verify         Check the books, the audit trail, and that an event accounts for every right
  verify_export  Check an evidence file, with only the bank's public key
  explain        Say whether a user may do something, and why
  inventory      List users, roles, permissions, grants, resources and live tokens
  load_services  Register apps and other OAuth services from a YAML file
  new_token_key  Replace the key that signs tokens
  recover_admin  Get back in when too few administrators can sign in
  migrate        Bring the database up to date after an upgrade
  card_bridge    Let the bank's pages use the smart card in this computer

`paysecure help COMMAND` describes one."""

# These run on a card holder's or an auditor's computer, where there is no bank to read settings from.
AWAY_FROM_THE_BANK = {
    "card_bridge": "paysecure.card_bridge.command",
    "verify_export": "audit.management.verify_export",
}

# Installed libraries bring these. Each would change rights or history with no record, or print a key.
WITHDRAWN = (
    "auditlog",
    "axes_reset",
    "changepassword",
    "clean_orphan_obj_perms",
    "clearcimdapplications",
    "cleartokens",
    "createapplication",
    "createsuperuser",
    "diffsettings",
    "flush",
    "loaddata",
    "remove_stale_contenttypes",
    "testserver",
)
_FOR_A_REAL_BANK = (
    *("PAYSECURE_URL", "EMAIL_URL", "PAYSECURE_AUDIT_LOG", "PAYSECURE_ALERT_WEBHOOK", "PAYSECURE_REPLICA_URL"),
)


def load() -> None:
    """What is imported lasts as long as the process, so the collector need not search it: now, later or at exit."""
    gc.disable()
    django.setup()
    gc.freeze()
    # Building one query makes enough objects to start a collection at Python's own threshold, 700.
    gc.set_threshold(10_000)
    gc.enable()


def main() -> None:
    command = sys.argv[1] if len(sys.argv) > 1 else "--help"
    if command in ("--help", "-h") or sys.argv[1:] == ["help"]:
        sys.stdout.write(COMMANDS + "\n")
        return
    if command in ("--version", "version"):
        sys.stdout.write(f"PaySecure {version('paysecure')}\n")
        return
    name, arguments = (sys.argv[2], ["--help"]) if command == "help" else (command, sys.argv[2:])
    if name in AWAY_FROM_THE_BANK:
        import_module(AWAY_FROM_THE_BANK[name]).main(arguments)
        return
    if command.startswith(WITHDRAWN):
        sys.exit(f"`{command}` is not available: it would go around the access decision and the audit trail.")
    if command == "demo":
        # The sample bank stays on this machine, whatever the shell has set for a real one.
        for name in _FOR_A_REAL_BANK:
            os.environ.pop(name, None)
        os.environ.setdefault("PAYSECURE_LOG_FORMAT", "text")
        os.environ.setdefault("PAYSECURE_LOG_LEVEL", "warning")
    os.umask(0o077)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal that lacks a letter of someone's name must not stop a command.
        sys.stdout.reconfigure(errors="backslashreplace")
    os.environ["DJANGO_SETTINGS_MODULE"] = "paysecure.settings"
    try:
        # Django hides a settings error behind "Unknown command", so the settings are read here first.
        from paysecure import settings

        if command == "migrate":
            settings.PAYSECURE_HOME.mkdir(parents=True, exist_ok=True)
        load()
        execute_from_command_line(["paysecure", *sys.argv[1:]])
    except ImproperlyConfigured as error:
        sys.exit(str(error))
