"""Loading services on the server, and changing them in the admin."""

import pytest

from accounts.access import actors
from accounts.models import Approval, Service
from accounts.services import service_registry, tokens
from paysecure.core.errors import AccessDenied, Conflict, InvalidInput
from paysecure.core.permissions import Permission
from tests.support.admin import WHY
from tests.support.oauth import CALLBACK, SECRET, App, error, load, register, works
from tests.support.sample import text

SHOP = f"- name: A shop\n  client_id: shop\n  client_secret: {SECRET}\n  redirect_uris: [{CALLBACK}]\n"
SERVICES = "/admin/accounts/service/"
REASON = {"reason": WHY}


def test_loading_twice_changes_records_and_mails_nothing_more(bank):
    assert load(SHOP) == {"shop": "added"}
    assert bank.alerts() == ["services_loaded"]
    held = App(bank, "shop", SECRET).tokens()
    bank.forget_the_past()
    assert load(SHOP) == {"shop": "unchanged"}
    assert (list(bank.events()), bank.mail(), works(held)) == ([], [], True)


def test_a_bad_file_changes_nothing(bank):
    before = Service.objects.count()
    with pytest.raises(InvalidInput, match=r"Line 6: .* Nothing was changed"):
        load(SHOP + "- name: Second\n  client_id: ?!\n")
    assert Service.objects.count() == before


def test_a_new_secret_keeps_people_in_and_new_terms_do_not(bank):
    old = register(bank, refresh="rotating")
    held = old.tokens()
    register(bank, refresh="rotating", client_secret="the-next-secret-1234", name="Renamed")
    assert (works(held), error(old.refresh(held))) == (True, (401, "invalid_client"))
    held = App(bank, "shop", "the-next-secret-1234").refresh(held).json()
    register(bank, refresh="rotating", authorization=[1])
    assert works(held) == "token_revoked"
    changes = bank.events(event_type="service_changed").last().details["changes"]
    assert "shop: May call: accounts, loans, payments → accounts" in changes


def test_in_the_admin_it_takes_a_second_person_and_the_secret_is_never_shown(bank):
    admin = bank.browser("admin")
    page = text(admin.post(f"{SERVICES}add/", {"definitions": SHOP, **REASON}, follow=True))
    request = Approval.objects.get(kind="services")
    assert (CALLBACK in page, SECRET in page + str(request.content), "shop" in text(admin.get(SERVICES))) == (1, 0, 0)
    with pytest.raises(AccessDenied):
        bank.approve(request, by="admin")
    bank.approve(request, by="compliance")
    assert works(App(bank, "shop", SECRET).tokens()) is True


def test_a_request_goes_stale_if_the_service_has_changed(bank):
    request = service_registry.request_services(actor=bank.staff("admin"), definitions=SHOP, **REASON)
    register(bank)
    with pytest.raises(Conflict, match="out of date"):
        bank.approve(request)


def test_the_admin_reads_no_variable_and_nobody_else_registers(bank):
    form = {"definitions": SHOP.replace(SECRET, "${PATH}"), **REASON}
    assert "Line 3: client_secret names a variable" in text(bank.browser("admin").post(f"{SERVICES}add/", form))
    with pytest.raises(AccessDenied):
        service_registry.load(actor=bank.staff("admin"), content=SHOP.encode(), environment={})
    with pytest.raises(AccessDenied):
        service_registry.request_services(actor=bank.staff("support"), definitions=SHOP, **REASON)


def test_switching_off_is_at_once_survives_a_reload_and_on_needs_approval(bank):
    load(SHOP)
    app, admin = App(bank, "shop", SECRET), bank.browser("admin")
    held = app.tokens()
    admin.post(f"{SERVICES}shop/off/", REASON)
    assert load(SHOP) == {"shop": "unchanged"}
    admin.post(f"{SERVICES}shop/on/", REASON)
    assert (works(held), error(app.refresh(held))) == ("token_revoked", (401, "invalid_client"))
    assert bank.browser("customer").get(app.address()).status_code == 400
    bank.approve(Approval.objects.get(kind="service_switch"))
    assert (works(held), works(app.tokens())) == ("token_revoked", True)


def test_a_program_can_still_register_a_public_app(bank):
    actor = actors.server(Permission.MANAGE_SERVICES)
    client_id = tokens.register_public_service(actor=actor, name="Ours", redirect_uri=CALLBACK)
    bank.services[client_id] = {}
    assert App(bank, client_id).api().get("accounts").status_code == 200
