"""Passes one request at a time from the connections' threads to the main one.

The library is opened without locking, and only the main thread can be interrupted at the PIN prompt.
"""

import queue
import threading
from concurrent.futures import Future
from typing import NoReturn

from paysecure.card_bridge.bank import Bank
from paysecure.card_bridge.card import CardReader, Proof
from paysecure.card_bridge.problem import Problem
from paysecure.card_bridge.terminal import say
from paysecure.core.card_protocol import Token, message_to_sign


class Desk:
    def __init__(self, bank: Bank, reader: CardReader) -> None:
        self._bank, self._reader = bank, reader
        self._occupied = threading.Lock()
        self._waiting: queue.Queue[tuple[Token, Future[Proof]]] = queue.Queue()

    def sign(self, text: str) -> Proof:
        token = self._bank.take(text)
        # Never queued: a second prompt could take a PIN that was typed for the first.
        if not self._occupied.acquire(blocking=False):
            raise Problem("busy", "The card bridge is waiting for a PIN. Answer it in its window first.")
        try:
            answer: Future[Proof] = Future()
            self._waiting.put((token, answer))
            return answer.result()
        finally:
            self._occupied.release()

    def attend(self) -> NoReturn:
        while True:
            try:
                # A signal that lands on another thread is acted on only when this one wakes.
                token, answer = self._waiting.get(timeout=0.5)
            except queue.Empty:
                continue
            say(f"{self._bank.origin} asks: {token.sentence}")
            try:
                proof = self._reader.sign(message_to_sign(self._bank.origin, token.challenge))
            except Problem as problem:
                say(problem.detail)
                answer.set_exception(problem)
            else:
                say("Signed.")
                answer.set_result(proof)
