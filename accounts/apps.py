from importlib import import_module

from django.apps import AppConfig
from django.core import checks
from django.db.models.signals import post_migrate
from django.utils.translation import gettext_lazy as _


class AccountsConfig(AppConfig):
    name = "accounts"
    verbose_name = _("People and access")

    def ready(self) -> None:
        from accounts.gate.checks import every_route_declares_entry
        from accounts.services.shipping import install_after_migrate

        # Each registers its kinds of request, which any process may be asked to show or approve.
        for module in (
            "api_keys",
            "direct_grants",
            "elevation",
            "outside",
            "policies",
            "reviews",
            "role_changes",
            "role_editor",
            "calendars",
            "card_authorities",
            "flows",
            "onboarding",
            "service_registry",
            "settings",
            "staff_resets",
            "user_changes",
        ):
            import_module(f"accounts.services.{module}")
        checks.register(every_route_declares_entry, checks.Tags.urls)
        post_migrate.connect(install_after_migrate, sender=self)
