import html

import pytest
from django.db import IntegrityError, transaction

from accounts.services import erasure
from banking.models import Note, Payee, PaymentMethod, StandingOrder, Ticket, TicketMessage
from banking.selectors import customers
from banking.selectors.tickets import on_file, queue
from banking.services import leaving, payees, payment_methods, tickets
from tests.support.admin import WHY, code_of, form_on
from tests.support.everyday import faults, prepare
from tests.support.sample import text


def open_ticket(bank, name="customer", subject="A <b>question</b>", message="First line\r\nSecond line"):
    return tickets.open_ticket(actor=bank.actor(name), subject=subject, message=message)


def test_a_ticket_fills_in_the_case_and_its_reply_is_read(bank, clock):
    ticket, support, api = open_ticket(bank), bank.browser("support"), bank.api("customer")
    assert open_ticket(bank) == ticket
    page, listed = f"/admin/banking/ticket/{ticket.id}/change/", text(support.get("/admin/banking/ticket/"))
    assert page in listed
    assert "First line" not in listed
    asked = support.get(page)["Location"]
    form = form_on(support.get(asked))
    assert html.unescape(form["reason"]) == f"Ticket {ticket.reference}: A <b>question</b>"
    assert (form["purpose"], form["ticket"]) == (["customer_request"], [ticket.reference])
    shown = text(support.post(asked, form, follow=True))
    assert "First line<br>Second line" in shown
    assert "<b>" not in shown
    assert ticket.reference in bank.events(event_type="staff_read", resource_type="ticket").get().justification

    assert code_of(tickets.close_ticket, actor=bank.staff("support"), ticket_id=ticket.id) == "ticket_unanswered"
    for _twice in range(2):
        support.post(page, {"message": "Here is the answer", "then": "close"})
    (mail,) = bank.mail("customer")
    assert "the answer" not in mail["body"]
    assert ticket not in queue(bank.staff("support"))
    assert [each["kind"] for each in api.get("me/waiting").json()["results"]] == ["ticket"]
    read = api.get(f"tickets/{ticket.id}")
    assert [(each["from_bank"], each["text"]) for each in read.json()["messages"]][1:] == [(True, "Here is the answer")]
    assert "Sam" not in text(read) + text(bank.browser("customer").get(f"/help/{ticket.id}/")).replace("Sample", "")
    assert api.get("me/waiting").json()["results"] == []
    assert "Your tickets" in text(api.get("me/staff-access"))

    assert api.post(f"tickets/{ticket.id}/reply", {"message": "One more thing"}).json()["status"] == "open"
    assert ticket in queue(bank.staff("support"))


def test_a_report_names_an_entry_that_they_may_read_and_goes_first(bank, clock):
    api, paid = bank.api("premium"), bank.pay(25_00)
    body = {"posting": str(paid.journal_id), "topic": "scam", "message": "My card is 4111 1111 1111 1111"}
    for account in (paid.source, bank.account("premium")):
        assert api.post(f"accounts/{account.id}/reports", body).status_code == 404
    mine, address = bank.api("customer"), f"accounts/{paid.source_id}/reports"
    made = mine.post(address, body).json()
    assert made["messages"][0]["text"] == "My card is ••••1111"
    assert mine.post(address, body).json()["id"] == made["id"]
    assert mine.post(address, body | {"message": "Again"}).json()["code"] == "already_reported"
    assert [bool(each.entry_id) for each in queue(bank.staff("support"))] == [True, True, False]
    bank.open_case("support", "customer")
    assert str(paid.journal_id) in text(bank.browser("support").get(f"/admin/banking/ticket/{made['id']}/change/"))


def test_support_does_not_see_a_reported_payment_on_a_confidential_account(bank):
    entry = bank.account("premium", 1).entries.get()
    said = {"account_id": entry.account_id, "posting": entry.journal_id, "topic": "mistake", "message": "Wrong"}
    ticket = tickets.report_payment(actor=bank.actor("premium"), **said)
    for name, sees in (("support", False), ("moderator", True)):
        bank.open_case(name, "premium")
        for url in (f"ticket/{ticket.id}", f"customer/{ticket.customer_id}"):
            assert ("92,500.00" in text(bank.browser(name).get(f"/admin/banking/{url}/change/"))) == sees


def test_staff_do_not_handle_their_own_or_another_branchs(bank):
    bank.give_role("support", "customer")
    bank.add_user("northern")
    bank.give_role("northern", "support", branch="NORTH")
    own = open_ticket(bank, "support")
    assert own not in queue(bank.staff("support"))
    assert queue(bank.staff("northern")) == []
    for name, code in (("support", "own_affairs"), ("northern", "out_of_reach"), ("moderator", "case_required")):
        assert code_of(tickets.reply, actor=bank.staff(name), ticket_id=own.id, message="Done") == code


@pytest.mark.parametrize("side", ["customer", "customer2"])
def test_nor_a_report_of_a_payment_in_which_they_have_a_stake(bank, side):
    paid = bank.pay(9_00)
    said = {"account_id": paid.source_id, "posting": paid.journal_id, "topic": "scam", "message": "Not mine"}
    ticket = tickets.report_payment(actor=bank.actor("customer"), **said)
    bank.give_role("support", "customer")
    bank.share(side, "support")
    bank.open_case("support", "customer")
    assert [each for each in queue(bank.staff("support")) if each.customer == ticket.customer and each.entry] == []
    assert ticket in queue(bank.staff("moderator"))
    assert code_of(tickets.reply, actor=bank.staff("support"), ticket_id=ticket.id, message="Fine") == "own_affairs"


@pytest.mark.parametrize("message", ["", " \n ", "x" * 4001, "a\x00b", "a\u202eb"])
def test_a_message_has_limits(bank, message):
    assert code_of(open_ticket, bank, message=message) == "invalid_input"


def test_so_has_the_number_of_tickets(bank, monkeypatch):
    monkeypatch.setattr(tickets, "MOST_A_DAY", 1)
    open_ticket(bank)
    assert code_of(open_ticket, bank, subject="Another") == "too_many_requests"


def test_one_page_holds_the_customer_and_each_part_is_recorded(bank):
    customer, support = bank.user("premium"), bank.browser("support")
    bank.open_case("support", "premium")
    page = text(support.get(f"/admin/banking/customer/{customer.id}/change/"))
    for part in (
        "Fictional Lane",
        "Everyday",
        "Cash deposit",
        "Prefers to be written to",
        "The utility bill",
        "opened a case on",
    ):
        assert part in page
    assert set(bank.events(customer_id=customer.id, event_type__endswith="_read").values_list("action", flat=True)) == {
        *(f"banking.{each}" for each in ("view_account", "view_transactions", "handle_tickets")),
        "accounts.view_customer",
        "audit.view_customer_trail",
    }
    for name in ("teller", "techsupport"):
        bank.open_case(name, "premium")
        client, url = bank.browser(name), f"/admin/banking/customer/{customer.id}/change/"
        assert not [
            part
            for part in ("Cash deposit", "Prefers", "utility bill", "opened a case on")
            if part in text(client.get(url))
        ]
        assert client.post(url, {"text": "A note"}).status_code == 403


def test_support_finds_a_caller_by_their_ticket_and_sees_what_is_set_up(bank):
    reference = open_ticket(bank).reference.lower()
    assert [len(customers.search(bank.staff(name), reference)) for name in ("support", "teller")] == [1, 0]
    for name, sees in (("support", True), ("teller", False)):
        bank.open_case(name, "premium")
        page = text(bank.browser(name).get(f"/admin/banking/account/{bank.account('premium').id}/change/"))
        assert [part in page for part in ("Held payment to", "Shared with Robin", "9,000.00")] == [sees] * 3


def test_notes_stay_as_written_and_those_of_an_investigation_are_hidden_from_support(bank):
    customer_id = bank.user("customer").id
    bank.open_case("support", "customer")
    bank.open_case("moderator", "customer", "investigation")
    for name in ("support", "support", "moderator"):
        tickets.add_note(actor=bank.staff(name), customer_id=customer_id, text=f"By {name}")
    read = {
        name: [note.text for note in on_file(bank.staff(name), customer_id)[1]] for name in ("support", "moderator")
    }
    assert read == {"support": ["By support"], "moderator": ["By moderator", "By support"]}
    assert "Note" not in text(bank.api("customer").get("me/activity"))
    with pytest.raises(IntegrityError), transaction.atomic():
        Note.objects.update(text="Something else")


def test_deleting_a_user_erases_what_they_wrote_and_kept(bank):
    user, actor = bank.user("leaver"), bank.actor("leaver")
    open_ticket(bank, "leaver")
    payees.save_payee(actor=actor, payee_name="Drew Example", to_account_number=bank.account("customer2").number)
    payment_methods.add_method(actor=actor, kind="card", label="Mine", holder="Lee", number="4111111111111111")
    order = prepare(bank, 5_00, by="leaver", to=bank.open_account("leaver"))
    bank.open_case("support", "leaver")
    tickets.add_note(actor=bank.staff("support"), customer_id=user.id, text="Moving abroad")
    erasure.ask_to_leave(actor=actor)
    leaving.delete_user(actor=bank.staff("admin"), user_id=user.id, reason=WHY)
    assert not Payee.objects.filter(owner=user).exists()
    assert not PaymentMethod.objects.filter(owner=user).exists()
    left = (
        Ticket.objects.get(customer=user).subject,
        TicketMessage.objects.get(author=user).text,
        Note.objects.get(customer=user).text,
    )
    assert (left, StandingOrder.objects.get(id=order.id).status, faults()) == (("", "", ""), "stopped", [])
