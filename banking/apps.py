from importlib import import_module

from django.apps import AppConfig
from django.utils.translation import gettext_lazy as _


class BankingConfig(AppConfig):
    name = "banking"
    verbose_name = _("Banking")

    def ready(self) -> None:
        # One tells the decision about accounts and customers, and the other registers a kind of request.
        for module in ("selectors.resources", "services.classification"):
            import_module(f"banking.{module}")
