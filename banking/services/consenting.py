"""Asking a customer for a second factor over one stated thing. Callers have asked the decision."""

from typing import Any

from accounts.services import challenge
from accounts.services.challenge import Prompt
from accounts.services.signatures import Binding
from audit.services.trail import Act, audited
from banking.rules.payments import strong_methods
from paysecure.core.actor import Actor


def prompt_for(actor: Actor) -> Prompt:
    return challenge.ask(actor.id, strong_methods(actor.bank))


def offer(act: Act, binding: Binding, method: str) -> dict[str, Any]:
    with audited(act):
        return challenge.offer(act, method=method, acceptable=prompt_for(act.actor).methods, binding=binding)


def answer(actor: Actor, binding: Binding, method: str, code: str) -> None:
    """Inside `audited`, before changing anything."""
    challenge.answer(actor, method=method, code=code, acceptable=prompt_for(actor).methods, binding=binding)
