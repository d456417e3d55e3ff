"""Changing the bank's settings. Making one safer takes effect at once; weakening one needs a second person."""

from collections.abc import Mapping
from typing import Any

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from accounts.models import Approval, Institution
from accounts.services import approvals, effects, revocation, steps
from accounts.services.approvals import Kind, Plan, Preview, Terms, differences
from accounts.services.effects import Effect
from accounts.services.figures import FIGURES
from audit.models import EventType
from audit.services.trail import Act, record
from paysecure.core.actor import Actor
from paysecure.core.bank import PRESETS, Bank
from paysecure.core.errors import InvalidInput
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.core.text import scrub


def change_settings(*, actor: Actor, values: Mapping[str, Any], reason: str) -> Approval | None:
    """Values are as `Limits.stored` writes them."""
    return approvals.submit(actor, _KIND, {"values": dict(values)}, reason)


def preview(*, actor: Actor, values: Mapping[str, Any]) -> Preview:
    return approvals.preview(actor, _KIND, {"values": dict(values)})


def choose_preset(*, actor: Actor, preset: str, reason: str) -> Approval | None:
    """Sets every figure in which the presets differ. The rest stay as the bank has them."""
    return approvals.submit(actor, _KIND, {"preset": preset}, reason)


def preset_values(preset: str) -> dict[str, Any]:
    stored = {name: limits.stored() for name, limits in PRESETS.items()}
    return {name: value for name, value in stored[preset].items() if len({each[name] for each in stored.values()}) > 1}


def _outcome(bank: Bank, terms: Terms) -> tuple[str, dict[str, Any]]:
    preset = terms.get("preset", bank.preset)
    if preset not in PRESETS:
        raise InvalidInput("invalid_input", _("Choose one of the options shown."), field="preset")
    values = preset_values(preset) if "preset" in terms else terms["values"]
    for name, value in values.items():
        if name not in FIGURES or not FIGURES[name].accepts(value):
            message = _("%(name)s cannot have that value.") % {"name": scrub(name, 40)}
            raise InvalidInput("invalid_input", message, field=name)
    return preset, bank.limits.stored() | values


def _plan(actor: Actor, terms: Terms) -> Plan:
    old, (preset, new) = actor.bank.limits.stored(), _outcome(actor.bank, terms)
    lines = [(figure.label, figure.shown(old[name]), figure.shown(new[name])) for name, figure in FIGURES.items()]
    weakens = any(figure.is_weakened(old[name], new[name]) for name, figure in FIGURES.items())
    return Plan(
        Resource("settings", only_restricts=not weakens),
        differences([(_("Preset"), actor.bank.preset, preset), *lines]),
    )


def _effects(actor: Actor, terms: Terms) -> list[Effect]:
    old, (_preset, new) = actor.bank.limits.stored(), _outcome(actor.bank, terms)
    looser = [
        _("Looser: %s") % figure.label for name, figure in FIGURES.items() if figure.is_weakened(old[name], new[name])
    ]
    for_everyone = [Effect(_("Everyone to whom it applies"), looser)] if looser else []
    return effects.on_staff_sign_in(actor, limits=actor.bank.limits.with_stored(new)) + for_everyone


def _apply(act: Act, terms: Terms, reason: str) -> None:
    actor = act.actor
    old, (preset, new) = actor.bank.limits.stored(), _outcome(actor.bank, terms)
    able = steps.administrators_who_can_sign_in(actor)
    institution, shipped = Institution.lock(), PRESETS[preset].stored()
    institution.preset = preset
    institution.overrides = {name: value for name, value in new.items() if value != shipped[name]}
    institution.save(update_fields=["preset", "overrides"])
    steps.refuse_locking_out(actor, able)
    if new["longest_token"] < old["longest_token"]:
        revocation.shorten_tokens(actor.bank.limits.with_stored(new).longest_token)
    changes = [f"{name}: {old[name]} to {value}" for name, value in new.items() if value != old[name]]
    record(
        EventType.SETTINGS_CHANGED,
        act,
        justification=reason,
        preset=preset,
        changes=changes,
        in_words=[str(line) for line in _plan(actor, terms).lines],
    )


_KIND = approvals.register(
    Kind(
        "settings",
        gettext_lazy("Change settings"),
        Permission.MANAGE_SETTINGS,
        Permission.APPROVE_ACCESS,
        _plan,
        _apply,
        _effects,
    )
)
