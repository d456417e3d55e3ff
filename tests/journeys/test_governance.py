"""An elevation, a review, and technical support's access, in Chromium."""

import csv

from tests.support.codes import Phone


def test_governance(installed, visit):
    users = installed.users
    with installed.serving("demo") as url:

        def arrive(name):
            visitor = visit(url)
            visitor.page.goto("/")
            visitor.sign_in(name, users[name]["password"], Phone(users[name]["totp_secret"]))
            return visitor

        compliance, admin, helper = arrive("compliance"), arrive("admin"), arrive("techsupport")
        consent(helper, arrive("customer"))
        elevation(helper, compliance)
        review(compliance, admin)
        editors(admin)
        questions(compliance, users)


def open_case(staff, name="Casey Sample"):
    staff.page.goto("/admin/")
    staff.fill(q=name)
    staff.press("Search")
    staff.follow(name)
    if "/case/" in staff.page.url:
        staff.page.get_by_label("Answering the customer's request").check()
        staff.fill(reason="They are on the phone")
        staff.press("Open the case")


def consent(helper, customer):
    open_case(helper)
    helper.follow("Ask for access")
    helper.press("Ask them")
    helper.look("admin-consent-asked")
    customer.page.reload()
    customer.page.get_by_label("Savings").check()
    customer.look("consent-asked")
    customer.press("Let them see it")
    helper.page.reload()
    helper.follow("Open the account")
    helper.sees("Savings", "Opening deposit")
    customer.page.goto("/security/access/")
    customer.look("my-access")
    customer.press("End their access")
    assert helper.page.reload().status == 403


def elevation(helper, approver):
    helper.page.goto("/admin/")
    helper.follow("Ask for an elevation")
    helper.page.select_option("[name=role]", label="Moderator")
    helper.page.select_option("[name=minutes]", label="30 minutes")
    helper.fill(reason="Covering the fraud desk")
    helper.look("admin-elevation-ask")
    helper.press("Ask for approval")

    approver.page.reload()
    approver.look("admin-desk-compliance")
    approver.page.locator(".items").get_by_role("link", name="Elevation").click()
    approver.sees("Suspend an account")
    approver.fill(comment="Until the moderator is back")
    approver.look("admin-elevation-approval")
    approver.press("Approve")

    helper.page.goto("/admin/")
    assert "30 minutes left" in helper.page.inner_text(".elevated")
    open_case(helper)
    helper.follow("Everyday")
    helper.follow("Suspend")
    helper.fill(reason="Their card was stolen")
    helper.look("admin-elevated")
    helper.press("Suspend")
    helper.press("End it now")
    assert helper.page.locator(".elevated").count() == 0

    approver.open_tab("Elevations")
    approver.look("admin-elevations")
    approver.follow("techsupport as Moderator")
    approver.sees("Account suspended", "This elevation", "Ended early")
    approver.look("admin-elevation")


def review(compliance, admin):
    compliance.open_tab("Reviews")
    compliance.look("admin-reviews")
    compliance.follow("Roles (quarterly)")
    compliance.sees("No recorded use", "Last used", "For someone else")
    compliance.page.locator("li", has_text="planner ·").get_by_role("link", name="Remove").click()
    compliance.fill(reason="Never used in this quarter")
    compliance.press("Remove this right")
    compliance.look("admin-review")
    while compliance.page.get_by_role("button", name="Keep").count():
        compliance.press("Keep")

    admin.page.reload()
    admin.follow("Roles (quarterly)")
    admin.press("Keep")
    compliance.page.reload()
    with compliance.page.expect_download() as download:
        compliance.page.get_by_role("link", name="Export as evidence").click()
    rows = list(csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines()))
    assert [row["subject"] for row in rows if row["verdict"] != "kept"] == ["planner"]
    admin.open_tab("Staff")
    assert "planner" not in admin.text.replace("Financial planner", "")


def editors(admin):
    admin.follow("operator2")
    admin.look("admin-user-rights")
    admin.follow("Give a role")
    admin.look("admin-give-role")
    admin.open_tab("Access")
    for tab in ("Matrix", "Policies", "Other services", "API keys", "Inventory", "Roles"):
        admin.open_tab(tab)
        admin.look(f"admin-{tab.lower().replace(' ', '-')}")
    admin.follow("Moderator")
    admin.look("admin-role")
    admin.follow("Edit this role")
    admin.page.get_by_label("Flag an account").uncheck()
    admin.fill(reason="Flags are no longer used")
    admin.press("Save")
    admin.look("admin-role-edit")
    admin.press("Confirm")
    assert "Flag an account" not in admin.text
    admin.open_tab("Policies")
    admin.follow("Change")
    admin.look("admin-policy-edit")


def questions(compliance, users):
    number = users["customer"]["accounts"][0]["number"]
    open_case(compliance)
    compliance.follow("Everyday")
    compliance.follow("Who can reach this account")
    compliance.sees("Ownership", "Moderator > Support")
    compliance.look("admin-reach")
    compliance.open_tab("Explain")
    compliance.fill(user="teller", object=number, at="2100-01-12T09:30")
    compliance.page.select_option("[name=permission]", "banking.view_account")
    compliance.press("Explain")
    compliance.sees("Refused", "Teller > Employee", "must open a case")
    compliance.look("admin-explain")
