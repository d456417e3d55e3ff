"""From an empty home to a payment, a backup and a restore, behind the nginx file that ships."""

import json
import re
from contextlib import closing

import requests

from tests.journeys.steps import PASSWORD, add_app, add_staff, approve, choose_password
from tests.support import nginx
from tests.support.codes import Phone, digits_at, link_in, positions_on
from tests.support.installation import Installation, free_port
from tests.support.members import as_xlsx

TOKEN = "m" * 32
MEMBERS = [
    ["Members of First Mutual"],
    ["Member number", "Name", "E-mail", "Branch", "Opening balance", "Date of birth", "Notes"],
    [1001, "Dvořák", "dvorak@bank.example", "Main branch", 1250.5, "25/03/1980", "x"],
    [1002, "O’Neill", "oneill@bank.example", "MAIN", -20, "04/03/1975"],
]


def test_from_an_empty_home_to_a_restored_bank(empty, visit, tmp_path):
    port = free_port()
    with nginx.in_front_of(port, tmp_path) as (secure, plain), closing(Installation(tmp_path / "new")) as new:
        url, outside = f"https://localhost:{secure}", {"verify": tmp_path / "fullchain.pem"}
        public = {"PAYSECURE_URL": url, "PAYSECURE_TRUSTED_PROXIES": "127.0.0.1", "PAYSECURE_METRICS_TOKEN": TOKEN}
        empty.env |= public
        new.env |= public | {"PGOPTIONS": ""}
        answers = [
            "--name=First Mutual",
            "--currency=EUR",
            "--time-zone=Europe/Lisbon",
            "--admin-email=it@bank.example",
        ]
        link = link_in(empty.run("init", *answers, "--admin-username=quinn"))
        first, second, member = (visit(url, ignore_https_errors=True) for _each in range(3))

        with empty.serving("serve", port=port) as direct, empty.working():
            the_first_administrator_joins(first, link)
            add_staff(first, "second", "Administrator")
            second.page.goto(link_in(empty.take_mail("second", "token=")))
            phone = add_app(second)
            choose_password(second, "Finish")
            second.sign_in("second", PASSWORD, phone)

            they_import(first, second, tmp_path)
            member.page.goto(link_in(empty.take_mail("dvorak", "token=")))
            choose_password(member, "Finish")
            member.sign_in("m1001", PASSWORD)
            member.sees("1,250.50")
            assert "Generation 2 is in use" in empty.run("rotate_keys")
            a_member_pays(member, empty)
            first.page.reload()
            first.sees("Brought in", "Invited: 2 of 2")
            first.look("import-done")
            first.open_tab("Imports")
            first.look("imports")

            assert "cannot be restored without keys.json" in empty.run("backup", "bank.backup", "--without-keys")
            the_proxy_guards_the_door(url, plain, direct, outside)

        down = requests.get(f"{url}/static/paysecure/paysecure.css", **outside)
        assert (down.status_code, down.headers["Retry-After"], "unavailable for now" in down.text) == (503, "30", True)
        the_logs_join_and_hold_no_link(empty.log, tmp_path / "paysecure.log")

        assert "The books are sound" in new.run("restore", "bank.backup", f"--keys={empty.home / 'keys.json'}")
        with new.serving("serve", port=port):
            member.page.goto("/")
            member.sign_in("dvorak@bank.example", PASSWORD)
            member.sees("1,225.50")


def the_first_administrator_joins(admin, link):
    admin.page.goto(link)
    phone = Phone(admin.page.inner_text("#secret"))
    admin.look("join")
    admin.fill(password=PASSWORD, password_again=PASSWORD, code=phone.next_code())
    admin.press("Finish")
    admin.sign_in("it@bank.example", PASSWORD, phone)
    admin.sees("Your desk", "Administrator", "Bring your members in")
    assert "fictional" not in admin.page.content()

    admin.open_tab("Access")
    admin.sees("Payments operator")
    assert admin.page.locator("tbody tr").count() == 16
    admin.look("roles")
    admin.open_tab("Staff")
    admin.sees("1 user", "Administrator", "quinn")
    admin.look("staff")
    for gone in (link, "/demo/"):
        assert admin.page.goto(gone).status == 404
    admin.page.goto("/admin/")


def they_import(first, second, folder):
    first.open_tab("Desk")
    first.follow("Upload a file")
    first.look("import-upload")
    for name, rows in (("faulty.xlsx", [*MEMBERS, [1002, "Li", "li", "SOUTH", "ten"], [7]]), ("members.xlsx", MEMBERS)):
        (folder / name).write_bytes(as_xlsx(Members=rows))
        first.page.set_input_files("[name=file]", folder / name)
        first.press("Preview")
        first.sees("Line 5:" if name == "faulty.xlsx" else "born 1975-03-04")
        first.look(f"import-{name[:-5]}")
    first.fill(control_total="1,230.50", reason="The books as they closed on Friday")
    first.press("Send for approval")
    first.sees("Nothing has changed yet")
    first.look("import-request")
    first.follow("See every row")
    first.sees("No mail server is set")
    approve(second, "Import members", "Progress")
    second.sees("Brought in")


def a_member_pays(member, bank):
    code = re.sub(r"\D", "", re.search(r"\d[\d ]{11,}", bank.take_mail("dvorak", "payment code"))[0])
    ((payee,),) = bank.sql("SELECT number FROM banking_account WHERE balance_minor = -2000 AND kind = 'customer'")
    member.page.goto("/transfers/new/")
    member.fill(to_account_number=payee, amount="25.00")
    member.press("Review")
    member.press("Continue")
    member.fill(code=digits_at(code, positions_on(member.text)))
    member.press("Confirm and pay")
    member.sees("Payment made")


def the_proxy_guards_the_door(url, plain, direct, outside):
    moved = requests.get(f"http://localhost:{plain}/login/", allow_redirects=False)
    assert moved.headers["Location"] == "https://localhost/login/"
    ready = requests.get(f"{url}/readyz", **outside)
    assert (ready.json(), "max-age" in ready.headers["Strict-Transport-Security"]) == ({"status": "ready"}, True)
    requests.get(f"{url}/forgot/", headers={"X-Forwarded-For": "203.0.113.9"}, **outside)
    upload, large = f"{url}/admin/banking/memberimport/add/", bytes(2_000_000)
    assert requests.post(f"{url}/login/", large, **outside).status_code == 413
    assert requests.post(upload, large, allow_redirects=False, **outside).status_code == 302

    by_token = {"headers": {"Authorization": f"Bearer {TOKEN}"}}
    assert requests.get(f"{url}/metrics", **by_token, **outside).status_code == 404
    for _each in range(8):
        requests.get(f"{direct}/.well-known/jwks.json", headers={"X-Forwarded-Proto": "https"})
    metrics = requests.get(f"{direct}/metrics", **by_token).text
    assert 'route="oauth_keys",status="200"} 8.0' in metrics, "both processes' counts"


def the_logs_join_and_hold_no_link(ours, the_proxys):
    lines = [json.loads(line) for line in ours.read_text().splitlines() if not line.startswith("Listening")]
    joins = [line for line in lines if line.get("route") == "join"]
    outside = {line["request_id"]: line["path"] for line in map(json.loads, the_proxys.read_text().splitlines())}
    assert {outside[line["request_id"]] for line in joins} == {"/join/"}
    assert {line["ip"] for line in lines if "ip" in line} == {"127.0.0.1"}
    assert "token=" not in ours.read_text() + the_proxys.read_text()
