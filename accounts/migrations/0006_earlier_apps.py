"""Apps and tokens from before there were services keep working as they did."""

from typing import Any

from django.db import migrations

TERMS = {
    "levels": [],
    "conditions": [],
    "token_lifetime": None,
    "whitelist": ["accounts", "loans", "payments"],
    "privileges": ["manage_security"],
    "roles": ["customer"],
    "refresh": "rotating",
    "refresh_lifetime": 30 * 86400,
}


def carry_over(apps: Any, schema_editor: Any) -> None:
    services, authorizations = (apps.get_model("accounts", name).objects for name in ("Service", "Authorization"))
    for client in apps.get_model("oauth2_provider", "Application").objects.all():
        service = services.create(client=client, stored_terms=TERMS)
        for token in client.accesstoken_set.exclude(user=None).iterator():
            authorizations.create(
                user_id=token.user_id,
                service=service,
                scope=token.scope,
                methods=["password"],
                acr="urn:paysecure:acr:password",
                authenticated_at=token.created,
                as_customer=True,
                redeemed_at=token.created,
                access_token=token,
                ends_at=token.expires,
            )


class Migration(migrations.Migration):
    dependencies = [("accounts", "0005_identity_provider"), ("oauth2_provider", "0022_refreshtoken_token_family_index")]

    operations = [migrations.RunPython(carry_over)]
