"""What people do in a real bank, for the walks that begin with `init`."""

from tests.support.codes import Phone

PASSWORD = "Tulip-engine-47-quay"


def add_staff(admin, username, role):
    admin.page.goto("/admin/")
    admin.follow("Add a member of staff")
    admin.fill(username=username, email=f"{username}@bank.example", name=username.title(), reason="Starts this week")
    admin.page.get_by_label(role, exact=True).check()
    admin.look("admin-add-staff")
    admin.press("Ask for approval")


def approve(admin, title, words="Approved, and done"):
    admin.page.goto("/admin/")
    admin.follow(title)
    admin.fill(comment="Checked with them")
    admin.look("admin-approval")
    admin.press("Approve")
    admin.sees(words)


def add_app(visitor):
    visitor.press("Add an authenticator app")
    phone = Phone(visitor.page.inner_text("#secret"))
    visitor.page.reload()
    visitor.fill(code=phone.next_code())
    visitor.press("Turn it on")
    return phone


def choose_password(visitor, button, password=PASSWORD):
    visitor.fill(password=password, password_again=password)
    visitor.press(button)
