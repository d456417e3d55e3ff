from django.apps import AppConfig
from django.db.models.signals import post_migrate, pre_migrate

from paysecure.db import guards, schema


class AuditConfig(AppConfig):
    name = "audit"

    def ready(self) -> None:
        # Audit is the lowest app, so it hooks in the guards that every app's models have registered.
        pre_migrate.connect(schema.refuse_going_back, sender=self)
        pre_migrate.connect(guards.lift_for_migration, sender=self)
        post_migrate.connect(guards.install, sender=self)
