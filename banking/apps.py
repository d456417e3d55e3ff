from importlib import import_module

from django.apps import AppConfig, apps
from django.db.models.signals import post_migrate
from django.utils.translation import gettext_lazy as _


class BankingConfig(AppConfig):
    name = "banking"
    verbose_name = _("Banking")

    def ready(self) -> None:
        from banking.services.first_seal import start_after_migrate

        # On audit's turn, which is after accounts has checked the keys and installed the shipped roles.
        post_migrate.connect(start_after_migrate, sender=apps.get_app_config("audit"))
        # One tells the decision about accounts and customers, and the others register kinds of request.
        import_module("banking.selectors.resources")
        for module in (
            "batching",
            "giving_back",
            "sponsor",
            "statement_files",
            "suspense",
            "cash",
            "classification",
            "corrections",
            "importing",
            "instruments",
            "lending",
            "loan_plans",
            "tills",
            "trading",
        ):
            import_module(f"banking.services.{module}")
