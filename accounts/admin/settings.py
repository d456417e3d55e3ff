from functools import partial
from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpResponse
from django.urls import URLPattern, reverse
from django.utils.translation import gettext_lazy as _

from accounts.admin.forms import EditForm, form_page, number_field, reason_field
from accounts.admin.site import SETTINGS, ReadOnlyAdmin, site, staff_page
from accounts.models import Approval, Institution
from accounts.services import settings
from accounts.services.figures import FIGURES, GROUPS, Figure
from audit.services.enforcement import offers
from paysecure.core.bank import PRESETS, STANDARD_PRESET, STRICT_PRESET
from paysecure.core.permissions import Permission
from paysecure.http.forms import Form, posted
from paysecure.http.request import Request
from paysecure.http.routes import FORM

_SAFER_AT_ONCE = _("A change that only makes things safer takes effect at once. Any other waits for a second person.")


def _field(figure: Figure, value: Any) -> forms.Field:
    if not figure.choices:
        return number_field(figure.label, figure.least, figure.most, initial=value // figure.unit)
    return forms.TypedChoiceField(
        label=figure.label,
        initial=str(value),
        choices=[(str(choice), label) for choice, label in figure.choices.items()],
        coerce={str(choice): choice for choice in figure.choices}.get,
    )


class SettingsForm(EditForm):
    def __init__(self, data: Any, current: dict[str, Any]) -> None:
        self.current = current
        super().__init__(data, editing=current)
        self.fields.update({name: _field(figure, current[name]) for name, figure in FIGURES.items()})
        self.adapt_fields()

    @property
    def groups(self) -> list[tuple[Any, list[forms.BoundField]]]:
        return [(heading, [self[name] for name in figures]) for heading, figures in GROUPS.items()]

    def changes(self) -> dict[str, Any]:
        typed = self.cleaned_data
        values = {
            name: typed[name] if figure.choices else typed[name] * figure.unit for name, figure in FIGURES.items()
        }
        return {name: value for name, value in values.items() if value != self.current[name]}


class PresetForm(Form):
    preset = forms.ChoiceField(
        label=_("Preset"),
        choices={STANDARD_PRESET: _("Standard"), STRICT_PRESET: _("Strict")},
        widget=forms.RadioSelect,
        error_messages={"required": _("Choose a preset.")},
    )
    reason = reason_field()


def overview(request: Request) -> HttpResponse:
    actor = request.actor
    now, preset = actor.bank.limits.stored(), PRESETS[actor.bank.preset].stored()
    groups = [
        (heading, [(each.label, each.shown(now[name]), each.shown(preset[name])) for name, each in figures.items()])
        for heading, figures in GROUPS.items()
    ]
    can_change = offers(actor, Permission.MANAGE_SETTINGS)
    return staff_page(request, "admin/settings.html", _("Settings"), groups=groups, can_change=can_change)


def change(request: Request) -> HttpResponse:
    form = SettingsForm(posted(request), request.actor.bank.limits.stored())

    def save(*, reason: str, **_values: Any) -> Approval | None:
        return settings.change_settings(actor=request.actor, values=form.changes(), reason=reason)

    back = reverse("admin:accounts_institution_changelist")
    return form_page(
        request,
        _("Change settings"),
        form,
        save,
        preview=lambda **_values: settings.preview(actor=request.actor, values=form.changes()),
        back=back,
        lead=_SAFER_AT_ONCE,
        template="admin/settings_form.html",
    )


def choose_preset(request: Request) -> HttpResponse:
    actor = request.actor
    standard, strict = (settings.preset_values(name) for name in (STANDARD_PRESET, STRICT_PRESET))
    return form_page(
        request,
        _("Choose a preset"),
        PresetForm(posted(request), {"preset": actor.bank.preset}),
        partial(settings.choose_preset, actor=actor),
        back=reverse("admin:accounts_institution_changelist"),
        lead=_SAFER_AT_ONCE,
        rows=[
            (each.label, each.shown(standard[name]), each.shown(strict[name]))
            for name, each in FIGURES.items()
            if name in strict
        ],
        template="admin/preset.html",
    )


@admin.register(Institution, site=site)
class SettingsAdmin(ReadOnlyAdmin):
    permission = Permission.VIEW_SETTINGS
    title, section = _("Figures"), SETTINGS

    def get_urls(self) -> list[URLPattern]:
        return [
            self.screen("", overview, "{}_changelist"),
            self.screen("change/", change, "change_settings", Permission.MANAGE_SETTINGS, methods=FORM),
            self.screen("preset/", choose_preset, "choose_preset", Permission.MANAGE_SETTINGS, methods=FORM),
        ]
