"""An auditor's and a moderator's morning, in Chromium."""

from tests.support.codes import Phone
from tests.support.installation import eventually


def test_auditing(installed, visit, tmp_path):
    users = installed.users
    with installed.serving("demo") as url:
        auditor, moderator = visit(url), visit(url)
        for name, visitor in (("auditor", auditor), ("moderator", moderator)):
            visitor.page.goto("/")
            visitor.sign_in(name, users[name]["password"], Phone(users[name]["totp_secret"]))

        def download(name, role="button"):
            with auditor.page.expect_download() as started:
                auditor.page.get_by_role(role, name=name).click()
            started.value.save_as(path := tmp_path / started.value.suggested_filename)
            return str(path)

        moderator.follow("Open the alerts")
        moderator.look("audit-alerts")
        moderator.follow("An attempt on one's own account")
        moderator.look("audit-alert")
        moderator.fill(comment="They opened their own page by mistake")
        moderator.press("Acknowledge")
        moderator.sees("The alert is acknowledged")

        auditor.follow("Open the trail")
        auditor.sees("In order", "Passed")
        auditor.look("audit-overview")
        auditor.open_tab("Seal")
        auditor.look("audit-seal")
        key, held = download("Download the key", "link"), download("Download the checkpoint", "link")
        auditor.open_tab("Privileged access")
        auditor.look("audit-privileged")
        auditor.follow("teller2 opened a case on grocer")
        auditor.look("audit-timeline")
        auditor.follow("teller2 opened a case on grocer")
        auditor.sees("Its proof was checked just now", "Before")
        auditor.look("audit-event")

        auditor.open_tab("Search")
        auditor.fill(text="by mistake")
        auditor.press("Filter")
        auditor.sees("moderator acknowledged an alert.")
        auditor.look("audit-search")
        auditor.follow("Export these events")
        auditor.look("audit-export")
        auditor.fill(earlier_size=held.rpartition("-")[2].removesuffix(".json"))
        eventually(lambda: not installed.sql("SELECT id FROM audit_unsealed"))
        said = installed.run("verify_export", download("Download evidence"), "--key", key, "--checkpoint", held)
        assert "Events: 2," in said, "the acknowledgement, and the search for it"
        assert "It grew out of" in said
