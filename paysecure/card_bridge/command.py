"""`paysecure card_bridge`."""

import argparse
import errno
import signal
import sys
import threading
from collections.abc import Sequence
from pathlib import Path

from paysecure.card_bridge.bank import Bank, origin_of
from paysecure.card_bridge.card import CardReader
from paysecure.card_bridge.desk import Desk
from paysecure.card_bridge.listener import Listener
from paysecure.card_bridge.pins import FilePin, TypedPin
from paysecure.card_bridge.problem import Problem
from paysecure.card_bridge.terminal import say
from paysecure.core.card_protocol import BRIDGE_PORT


def main(arguments: Sequence[str]) -> None:
    options = _parser().parse_args(arguments)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        _run(options)
    except Problem as problem:
        sys.exit(problem.detail)
    except KeyboardInterrupt:
        say("Stopped.")


def _run(options: argparse.Namespace) -> None:
    origin = origin_of(options.bank)
    pins = FilePin(options.pin_file) if options.pin_file else TypedPin()
    reader = CardReader(options.module, pins, token=options.token, certificate=options.certificate)
    desk = Desk(Bank(origin), reader)
    try:
        listener = Listener(options.port, origin, desk.sign)
    except OSError as error:
        why = "It is in use. Is a card bridge running already?" if error.errno == errno.EADDRINUSE else error.strerror
        raise Problem("no_port", f"Port {options.port} could not be opened. {why}") from None
    threading.Thread(target=listener.serve_forever, daemon=True).start()
    try:
        say(reader.describe())
    except Problem as problem:
        # The card may go in later.
        say(problem.detail)
    say(f"Listening on http://127.0.0.1:{options.port} for {origin}. Ctrl-C stops it.")
    desk.attend()


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="paysecure card_bridge",
        description="Let one bank's pages ask the smart card in this computer for a signature.",
    )
    add = parser.add_argument
    add("--bank", required=True, metavar="URL", help="the bank's address, such as https://bank.example")
    add("--module", required=True, metavar="LIBRARY.so", help="the card's PKCS#11 library, such as opensc-pkcs11.so")
    add("--port", type=_port, default=BRIDGE_PORT, help="the port on 127.0.0.1 (default: %(default)s)")
    add("--token", metavar="LABEL", help="which card to use, when there are several")
    add("--certificate", metavar="LABEL", help="which certificate to use, when the card has several for authentication")
    add("--pin-file", type=Path, metavar="FILE", help="read the PIN from this file, and sign without asking")
    return parser


def _port(text: str) -> int:
    if not (text.isdecimal() and len(text) <= 5 and 1 <= int(text) <= 65535):
        raise argparse.ArgumentTypeError("must be a number from 1 to 65535")
    return int(text)
