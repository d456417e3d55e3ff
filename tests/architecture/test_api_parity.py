"""The API does whatever a customer can do on the site. A new customer page must be added here."""

from accounts.gate.checks import all_routes
from paysecure.http.routes import Door, entry_of

UNDER_ANOTHER_NAME = {
    "start_app": "api_start_factor",
    "enrol_app": "api_finish_factor",
    "enrol_factor": "api_finish_factor",
    "factor": "api_remove_factor",
    "end_token": "api_sign_out_app",
    "transfer_new": "api_transfers",
    "transfer_review": "api_transfers",
    "transfer_confirm": "api_confirm",
    "transfer_cancel": "api_cancel",
    "standing_order_new": "api_standing_orders",
    "add_payment_method": "api_payment_methods",
    "transfer_outside": "api_transfers",
    "standing_order_outside": "api_standing_orders",
    "add_outside_payee": "api_outside_payees",
    "portfolio": "api_portfolios",
}
# An app is no browser, and an elevation is a staff power.
ONLY_ON_THE_SITE = {"trust_browser", "end_elevation"}


def test_each_customer_page_has_its_route():
    doors = {found.name: entry_of(found.callback).door for _route, found in all_routes()}
    pages = {name for name, door in doors.items() if door == Door.CUSTOMER} - ONLY_ON_THE_SITE
    assert len(pages) > 30
    assert {page for page in pages if doors.get(UNDER_ANOTHER_NAME.get(page, f"api_{page}")) != Door.API} == set()
