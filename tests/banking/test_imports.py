import io
from datetime import timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import CommandError, call_command
from django.db import connection
from django.test import Client
from django.test.utils import CaptureQueriesContext
from pypdf import PdfReader

from accounts.access import actors
from accounts.models import Approval, Institution, Mail, RoleAssignment, User
from accounts.services import approvals, invitations, onboarding
from audit.models import Change
from banking.management import jobs
from banking.models import Account, ImportPage, MemberImport, Membership
from banking.services import admitting, closing, corrections
from paysecure.core.errors import InvalidInput
from paysecure.core.permissions import Permission
from paysecure.db import progress
from paysecure.db.keys import keyring
from tests.support import members
from tests.support.admin import WHY, code_of, page_of
from tests.support.everyday import fresh
from tests.support.members import HEADINGS, THREE, as_csv
from tests.support.sample import text
from tests.support.tampering import faults, sql

UPLOAD, NAMES = "/admin/banking/memberimport/add/", ["m1", "m2", "m3"]
FULL = {"headings": f"{HEADINGS},phone,date_of_birth,national_id"}
PRIVATE = "1,Li,li@bank.example,Main branch,5.00,555 0100,1980-03-25,000-12-3456"


def here():
    return list(User.objects.filter(username__in=NAMES).order_by("username").values_list("name", flat=True))


def opening_minor():
    return Account.objects.get(kind="opening").balance_minor


@pytest.fixture
def command(bank, tmp_path):
    def run(*flags, rows=THREE, **options):
        (path := tmp_path / "members.csv").write_bytes(as_csv(*rows, **options))
        call_command("import_members", path, *flags, stdout=(printed := io.StringIO()))
        return printed.getvalue()

    return run


def upload(client, content, **options):
    return client.post(UPLOAD, {"file": SimpleUploadedFile("members.csv", content), **options}, follow=True)


def test_by_upload_it_is_previewed_totalled_approved_and_only_then_posted(bank):
    admin, before = bank.browser("admin"), opening_minor()
    preview = upload(admin, as_csv(*(f"{row},x" for row in THREE), headings=f"{HEADINGS},Notes"))
    url = preview.redirect_chain[-1][0]
    assert all(words in text(preview) for words in ("O’Neill", "-100.00", "900.00", "were not read: Notes"))
    assert "which is 100.00 USD away" in text(admin.post(url, {"control_total": "1,000.00", "reason": WHY}))
    for _twice in range(2):
        sent = admin.post(url, {"control_total": "900", "reason": WHY})
    request = Approval.objects.get(kind="import_members", status="pending")
    assert sent["Location"] == page_of(request)
    jobs.run_imports()
    assert here() == []

    assert code_of(bank.approve, request, "admin") == "own_request"
    assert code_of(bank.approve, request, "moderator") == "no_permission"
    compliance = bank.browser("compliance")
    assert all(words in text(compliance.get(page_of(request))) for words in ("900.00 USD", url))
    assert "Dvořák" in text(compliance.get(url))
    bank.approve(request, "compliance")
    assert "Written: 0 of 3" in text(admin.get(url))
    jobs.run_imports()

    assert here() == ["Li", "O’Neill", "Dvořák"]
    assert [bank.balance(name) for name in NAMES] == [1_000_00, -100_00, 0]
    assert (opening_minor() - before, bank.account("m2").branch_id, bank.roles("m2")) == (
        -900_00,
        "NORTH",
        ["customer"],
    )
    assert bank.subjects("oneill") == ["Set up your sign-in", "Your payment code"]
    assert "Invited: 3 of 3" in text(admin.get(url))
    assert not ImportPage.objects.exists()
    done = bank.events(event_type="members_imported").get().details
    assert (done["requested_by"], done["approved_by"], done["total"]) == ("admin", "compliance", "900.00 USD")
    assert faults() == []


def test_names_are_kept_exactly_through_form_import_and_statement(bank):
    members.bring_in(bank)
    for place, name in enumerate(["Li", "O’Neill", "Dvořák"]):
        form = {"username": f"typed{place}", "email": f"t{place}@bank.example", "name": name, "branch": "MAIN"}
        bank.browser("admin").post("/admin/accounts/registration/customer/", form)
        assert bank.user(f"typed{place}").name == bank.user(NAMES[place]).name == name
        api, account = bank.api(NAMES[place]), bank.account(NAMES[place])
        pdf = b"".join(api.get(f"accounts/{account.id}/statement.pdf").streaming_content)
        assert name in PdfReader(io.BytesIO(pdf)).pages[0].extract_text()
    (line,) = bank.api("m1").get(f"accounts/{bank.account('m1').id}/transactions").json()["results"]
    assert (line["amount"], line["reference"]) == ("1000.00", "Opening balance")


def test_the_same_opening_balances_uploaded_twice_are_posted_once(bank, command):
    request = members.send(bank, first := members.draft(bank))
    assert members.draft(bank, *reversed(THREE), by="admin2") == first
    assert "filed for approval already" in command()
    overlapping = members.send(bank, members.draft(bank, THREE[0], "4,New,new@bank.example,MAIN,1"))
    last = members.send(bank, members.draft(bank, THREE[0]))
    bank.approve(request)
    bank.approve(overlapping)
    for _twice in range(2):
        jobs.run_imports()

    failed = MemberImport.objects.get(approval=overlapping)
    assert (failed.status, failed.fault) == ("failed", "Line 2: that member number has been imported already.")
    assert "An import failed" in bank.subjects("admin")
    assert code_of(bank.approve, last) == "request_stale"
    with pytest.raises(CommandError, match=r"(?s)Line 2: .*imported already.*Line 4: .*imported already"):
        command()
    assert (bank.balance("m1"), User.objects.filter(username="m4").exists()) == (1_000_00, False)


def test_every_bad_row_is_listed_with_its_line(bank):
    bad = [f"{number},Name,nobody,MAIN,1" for number in range(10, 70)]
    bad += ["1,Li,other@bank.example,MAIN,1", "5,,LI@bank.example,SOUTH,x", "6,<b>A</b>,customer@bank.example,MAIN,<i>"]
    with pytest.raises(InvalidInput) as refusal:
        members.draft(bank, *THREE, "", *bad)
    listed = refusal.value.extra["faults"]
    assert [line.partition(":")[0] for line in listed] == [f"Line {number}" for number in range(6, 69)]
    assert listed[-3] == "Line 66: that member number is on line 2 too."
    assert all(words in listed[-2] for words in ("name is empty", "on line 2 too", "MAIN, NORTH", "“x”"))
    assert "e-mail address is in use" in listed[-1]
    page = text(upload(bank.browser("admin"), as_csv(*THREE, "", *bad)))
    assert (page.count("Line 6"), "<i>" in page, MemberImport.objects.count()) == (10, False, 1)
    assert bank.events(event_type="request_refused", reason="unreadable_file").count() == 2


def test_a_dry_run_prints_each_row_and_the_total_and_files_nothing(bank, command):
    printed = command("--dry-run", rows=[PRIVATE], **FULL).splitlines()
    assert printed[1:3] == [
        "1\tLi\tli@bank.example\tMAIN\t5.00\t555 0100\t1980-03-25\t••••3456",
        "Members: 1. Control total: 5.00 USD.",
    ]
    with pytest.raises(CommandError, match=r"0.01 USD away"):
        command("--control-total=899.99")
    with pytest.raises(CommandError, match="cannot be read: No such file"):
        call_command("import_members", "/nowhere.csv")
    assert MemberImport.objects.count() == 1


def test_by_command_it_waits_for_approval_too(bank, command):
    assert "/admin/accounts/approval/" in command("--control-total=900.00")
    request = Approval.objects.get(requester=None)
    jobs.run_imports()
    assert (here(), bank.subjects("compliance")) == ([], ["A request needs a second person"])
    admin = bank.browser("admin")
    assert "Asked by the server" in text(admin.get("/admin/accounts/approval/"))
    assert "A command on the server" in text(admin.get(page_of(request)))
    bank.approve(request, "admin")
    jobs.run_imports()
    assert (len(here()), faults()) == (3, [])


def test_a_banks_only_administrator_imports_nothing_alone(bank, command):
    Institution.objects.update(has_had_two_approvers=False)
    User.objects.filter(username__in=["admin2", "compliance"]).update(password="!")
    for other in RoleAssignment.objects.filter(user__username__in=["admin2", "compliance"]):
        other.user.invitations.update(used_at=None)
    assert members.send(bank, members.draft(bank, THREE[0])).status == "pending"
    command()
    assert code_of(bank.approve, Approval.objects.get(requester=None), "admin") == "second_administrator_needed"


def test_who_is_refused(bank):
    bank.give_role(bank.add_user("local").username, "administrator", branch="MAIN")
    for name in ("compliance", "manager", "local"):
        assert code_of(members.draft, bank, by=name) in ("no_permission", "out_of_reach")
    stored = members.draft(bank)
    assert code_of(members.send, bank, stored, "admin2") == "not_the_uploader"
    assert code_of(bank.approve, members.send(bank, stored), "local") == "out_of_reach"
    local = bank.browser("local", ["password", "totp"])
    assert local.get(f"/admin/banking/memberimport/{stored.id}/change/").status_code == 403
    assert bank.events(result="denied").count() == 5


def test_a_large_body_is_read_only_from_those_who_may_import(bank):
    large = as_csv(*THREE) + b"\n" * 1_100_000
    assert "Dvořák" in text(upload(bank.browser("admin"), large))
    unread = {"CONTENT_LENGTH": "40000000", "content_type": "multipart/form-data; boundary=b"}
    assert Client().post(UPLOAD, b"x", **unread)["Location"].startswith("/login/")
    assert bank.browser("support").post(UPLOAD, b"x", **unread).status_code == 403
    assert bank.browser("admin").post("/admin/accounts/approval/", b"x", **unread).status_code == 413
    assert "larger than 50 MB" in text(
        bank.browser("admin").post(UPLOAD, b"x", **unread | {"CONTENT_LENGTH": "51000001"})
    )


def test_it_is_all_or_nothing_and_a_worker_that_died_starts_again(bank, monkeypatch):
    rows = [f"{number},Member,{number}@bank.example,MAIN,1" for number in range(1, 502)]
    bank.approve(members.send(bank, stored := members.draft(bank, *rows)))
    reports, before = [], opening_minor()

    def die_at_the_end(job, done, report=progress.report):
        report(job, done)
        if connection.vendor == "postgresql":
            sql("SELECT pg_stat_clear_snapshot()")
        reports.append(progress.of(job))
        if done == 501:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(progress, "report", die_at_the_end)
        jobs.run_imports()
    assert (reports, here(), opening_minor(), fresh(stored).status) == ([0, 500, 501], [], before, "approved")

    with CaptureQueriesContext(connection) as queries:
        jobs.run_imports()
    assert (stored.members.count(), opening_minor() - before) == (501, -501_00)
    assert len(queries) < 1_600, "a few statements for each member"
    assert 0 < Mail.objects.filter(sent_at=None, urgent=True).count() <= 20, "a sign-in code must not wait behind them"


def test_a_row_changed_by_hand_posts_nothing(bank):
    members.send(bank, unapproved := members.draft(bank))
    bank.approve(members.send(bank, cut := members.draft(bank, "4,New,new@bank.example,MAIN,1")))
    MemberImport.objects.filter(id=unapproved.id).update(status="approved", go_ahead_sealed=fresh(cut).go_ahead_sealed)
    cut.pages.all().delete()
    jobs.run_imports()
    assert [fresh(each).status for each in (unapproved, cut)] == ["failed"] * 2
    assert (here(), bank.events(event_type="import_failed").count()) == ([], 2)


def test_rows_are_kept_encrypted_and_only_while_they_are_needed(bank, clock):
    stored = members.draft(bank, PRIVATE, **FULL)
    assert "li@" not in stored.pages.get().rows_sealed
    page = text(bank.browser("auditor").get(f"/admin/banking/memberimport/{stored.id}/change/?page=99"))
    assert ("••••3456" in page, "000-12" in page, bank.events(event_type="staff_read").count()) == (True, False, 1)
    approvals.reject(actor=bank.staff("admin2"), approval_id=members.send(bank, stored).id, comment="Wrong file")
    assert (code_of(members.send, bank, stored), ImportPage.objects.count()) == ("import_ended", 0)

    members.send(bank, members.draft(bank))
    members.draft(bank, THREE[0])
    members.draft(bank, THREE[1])
    admitting.forget_abandoned(actor=actors.server(Permission.RUN_JOBS))
    assert ImportPage.objects.count() == 2
    clock.shift(timedelta(days=8))
    admitting.forget_abandoned(actor=actors.server(Permission.RUN_JOBS))
    assert ImportPage.objects.count() == 0


def test_an_imported_member_is_like_one_who_was_invited(bank):
    members.bring_in(bank, PRIVATE, **FULL)
    imported = bank.user("m1")
    details = {"phone": imported.phone, "date_of_birth": imported.date_of_birth, "national_id": "000-12-3456"}
    invited = onboarding.invite_customer(
        actor=bank.staff("admin"), username="twin", email="twin@bank.example", name="Li", branch="MAIN", **details
    )
    bank.open_account("twin")

    def changes(user):
        found = Change.objects.filter(person_id=user.id, action=Change.Action.CREATE)
        return {each.content_type.model: {k: type(v) for k, v in each.changes.items()} for each in found}

    assert changes(imported) == changes(invited)
    assert keyring().decrypt(imported.national_id_sealed, f"national-id:{imported.id}") == b"000-12-3456"


def test_a_debt_that_came_with_an_account_is_no_overdraft(bank):
    members.bring_in(bank)
    account = bank.account("m2")
    assert closing.obstacle_to(account).code == "account_overdrawn"
    bank.credit(account, 150_00)
    assert code_of(bank.start, 50_01, by="m2") == "insufficient_funds"
    assert bank.pay(50_00, by="m2").status == "completed"


def test_the_bank_can_take_back_a_payment_that_lessened_a_debt(bank):
    members.bring_in(bank)
    journal = bank.credit(bank.account("m2"), 50_00)
    asked = corrections.propose_reversal(actor=bank.staff("operator"), journal_id=journal.id, reason=WHY)
    bank.approve(asked, "operator2")
    assert bank.balance("m2") == -100_00


def test_an_invitation_that_staff_have_sent_is_not_replaced(bank):
    bank.approve(members.send(bank, members.draft(bank)))
    admitting.admit_approved(actor=actors.server(Permission.RUN_JOBS))
    token = invitations.invite(actor=bank.staff("admin"), user=bank.user("m1"))
    User.objects.filter(username="m2").update(is_active=False)
    jobs.run_imports()
    assert Client().get(f"/join/?token={token}").status_code == 200
    assert ["Set up your sign-in" in bank.subjects(to) for to in ("li", "oneill", "dvorak")] == [False, False, True]
    assert not Membership.objects.filter(awaits_invitation=True).exists()


def test_those_whose_link_has_run_out_can_be_invited_again(bank, clock):
    url = f"/admin/banking/memberimport/{members.bring_in(bank).id}"
    Client().post(bank.mailed_link("li"), dict.fromkeys(("password", "password_again"), "Tulip-engine-47-quay"))
    clock.shift(timedelta(days=4))
    bank.forget_the_past()
    admin = bank.browser("admin")
    assert "Joined: 1. Their link has run out: 2." in text(admin.get(f"{url}/change/"))
    for _twice in range(2):
        admin.post(f"{url}/invite/")
        jobs.run_imports()
    assert [bank.subjects(to) for to in ("li", "oneill", "dvorak")] == [[], *[["Set up your sign-in"]] * 2]


def test_the_form_names_its_own_option_and_takes_it(bank):
    admin, content = bank.browser("admin"), as_csv(*THREE).decode().encode("cp1250")
    page = text(upload(admin, content))
    assert ("Line 4 could hold “Dvoøák”" in page, "Give the encoding below" in page) == (True, True)
    assert "Dvořák" in text(upload(admin, content, encoding="cp1250"))
