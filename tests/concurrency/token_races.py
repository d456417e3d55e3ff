"""Run as a script against an installed bank, as `races` is."""

import json
import sys

from paysecure import cli
from tests.concurrency.races import race


def run():
    from django.conf import settings

    from accounts.access import actors
    from accounts.models import Authorization
    from accounts.services import service_registry
    from paysecure.core.permissions import Permission
    from tests.support.admin import WHY
    from tests.support.oauth import App, load, works
    from tests.support.sample import Sample

    settings.ALLOWED_HOSTS.append("testserver")
    bank = Sample()
    app, found = App(bank), {}

    def told(reply):
        return reply.json().get("error", "tokens")

    code, tokens = app.code(), app.tokens()
    found["one code"] = race(4, lambda n: [lambda: told(app.exchange(code))])
    found["one refresh token"] = race(4, lambda n: [lambda: told(app.refresh(tokens))])
    found["successors"] = bank.events(event_type="token_refreshed").count()

    for _round in range(3):
        browser = bank.browser("customer")
        tokens = app.tokens(browser=browser)
        both = [lambda t=tokens: app.refresh(t).status_code, lambda b=browser: b.post("/logout/").status_code]
        assert race(2, lambda n, both=both: [both[n]]).keys() <= {"200", "400", "302"}
        assert works(tokens) == "token_revoked"
    for on in (False, True) * 3:
        actor = actors.server(Permission.MANAGE_SERVICES)
        held = [] if on else [app.tokens(name) for name in ("customer", "customer2", "premium")]
        all_of = [lambda t=tokens: app.refresh(t).status_code for tokens in held]
        all_of.append(lambda a=actor, on=on: service_registry.switch(actor=a, client_id="mobile", on=on, reason=WHY))
        assert race(len(all_of), lambda n, all_of=all_of: [all_of[n]]).keys() <= {"200", "400", "401", "None"}
    found["left signed in"] = Authorization.objects.filter(revoked_at=None).count()

    shop = "- {name: Shop, client_id: shop, redirect_uris: 'a.b:/c'}"
    found["one file"] = race(3, lambda n: [lambda: load(shop)["shop"]])
    bank.set(calls_per_user=10)
    api = bank.api("relative")
    found["calls"] = race(4, lambda n: [lambda: api.get("me").status_code] * 5)
    return found


if __name__ == "__main__":
    cli.load()
    sys.stdout.write(json.dumps(run()))
