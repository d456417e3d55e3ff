"""A policy's terms in words."""

from collections.abc import Mapping
from typing import Any

from django.utils.text import capfirst
from django.utils.translation import gettext as _

from accounts.access import graph
from accounts.services import permission_words
from paysecure.core.policy import covers_customers, is_readable


class PolicyWords:
    def __init__(self) -> None:
        self.roles, self.labels = graph.load_graph(), permission_words.labels()

    def facts(self, terms: Any) -> dict[str, str]:
        labels = (_("Who"), _("What"), _("When"))
        if not is_readable(terms):
            return dict(zip(labels, [_("It cannot be read, so it may refuse any staff access."), "", ""], strict=True))
        return dict(zip(labels, [self._who(terms), self._what(terms), _when(terms.get("when", {}))], strict=True))

    def refuses(self, terms: Any) -> str:
        _who, what, when = self.facts(terms).values()
        return f"{what} · {when}"

    def _who(self, terms: Mapping[str, Any]) -> str:
        who = ", ".join(self.roles.names(terms["roles"])) if "roles" in terms else _("Anyone")
        if "departments" in terms:
            who = _("%(who)s, in the department %(names)s") % {"who": who, "names": _either(terms["departments"])}
        return (_("%s, in their own banking too") if covers_customers(terms) else _("%s, as staff")) % who

    def _what(self, terms: Mapping[str, Any]) -> str:
        named = [self.labels.get(each, each) for each in terms.get("permissions", ())]
        what = "; ".join(sorted(named)) if "permissions" in terms else _("Everything")
        if "classifications" in terms:
            what = _("%(what)s, on what is %(names)s") % {"what": what, "names": _either(terms["classifications"])}
        return what


def _either(names: list[str]) -> str:
    return _(" or ").join(f"“{name}”" for name in sorted(names))


def _when(when: Mapping[str, Any]) -> str:
    words = {
        "outside_hours": _("outside opening hours"),
        "non_working_day": _("on a non-working day"),
        "untrusted_device": _("on a device that is not trusted"),
        "clearance_below": _("with a clearance below %s") % when.get("clearance_below"),
        "outside_networks": _("from outside %s") % ", ".join(sorted(when.get("outside_networks", ()))),
    }
    if not when:
        return _("Always")
    return capfirst(_(", or ").join(said for name, said in words.items() if when.get(name) or when.get(name) == []))
