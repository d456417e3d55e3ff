"""The sample bank in the test database, and short ways to act in it."""

import json
import time
import uuid
from datetime import timedelta

import time_machine
from django.conf import settings
from django.test import Client

from accounts.access import actors
from accounts.gate.session_store import SessionStore
from accounts.models import Authorization, CodeToken, Institution, Mail, SignIn, User
from accounts.services import approvals, cases, elevation, factors, resets, tokens, users
from audit.models import Event
from audit.services.trail import Act, audited
from banking.management import jobs
from banking.models import Account
from banking.services import accounts, sharing, transfers
from paysecure.core import clock
from paysecure.core.actor import Capacity, Channel, Origin
from paysecure.core.permissions import Permission
from tests.support import codes
from tests.support.passkeys import SoftPasskey


class Api:
    def __init__(self, token):
        self.client = Client(headers={"Authorization": f"Bearer {token}"} if token else None)

    def get(self, path, **query):
        return self.client.get(path if path.startswith(("/", "http")) else f"/api/v1/{path}", query or None)

    def post(self, path, body=None, key=None):
        headers = {"Idempotency-Key": key} if key else None
        return self.client.post(f"/api/v1/{path}", body or {}, content_type="application/json", headers=headers)


class Sample:
    def __init__(self):
        listed = json.loads((settings.PAYSECURE_HOME / "demo.json").read_text())
        self.secrets, self.key = listed["users"], listed["api_keys"]["reports"]
        self.services = listed["services"]
        self.forget_the_past()

    def forget_the_past(self):
        self._seen = Event.objects.latest("id").id
        self._read = set(Mail.objects.values_list("id", flat=True))

    def set(self, **values):
        """Settings, with nobody's approval."""
        self._change_bank(overrides=Institution.objects.get().overrides | values)

    def go_strict(self):
        self._change_bank(preset="strict")

    def _change_bank(self, **values):
        with audited(Act(actors.server(), "test")):
            Institution.objects.update_or_create(defaults=values)

    def seal(self):
        """What the worker does each second."""
        jobs.run_trail()

    def mail(self, to=None):
        """What has been queued since the last look: `to`, `subject` and `body` of each."""
        resets.answer_requests(actor=actors.server(Permission.RUN_JOBS))
        unread = Mail.objects.exclude(id__in=self._read).exclude(content_sealed="").order_by("queued_at")
        found = [each for each in unread if to is None or each.content["to"] in (to, f"{to}@bank.example")]
        self._read |= {each.id for each in found}
        return [each.content for each in found]

    def subjects(self, to):
        return sorted(each["subject"] for each in self.mail(to))

    def mailed_code(self, name):
        (body,) = [each["body"] for each in self.mail(name) if each["subject"] == "Your code"]
        return codes.code_in(body)

    def mailed_link(self, name):
        (body,) = [each["body"] for each in self.mail(name) if "token=" in each["body"]]
        return codes.link_in(body)

    def hotp(self, name):
        counter = CodeToken.objects.get(user__username=name, confirmed=True).counter
        return codes.hotp(self.secrets[name]["hotp_secret"], counter)

    def add_passkey(self, name, label=""):
        actor, passkey = self.actor(name), SoftPasskey()
        made = passkey.create(factors.offer_enrolment(actor=actor, method="passkey"))
        factors.finish_enrolment(actor=actor, method="passkey", code=made, name=label)
        return passkey

    def add_token(self, name):
        actor = self.actor(name)
        factors.start_enrolment(actor=actor, method="hotp")
        secret = self.secrets[name]["hotp_secret"] = factors.pending_enrolment(actor=actor, method="hotp").secret
        factors.finish_enrolment(actor=actor, method="hotp", code=codes.hotp(secret, 0))

    def approve(self, request, by="admin2"):
        return approvals.approve(actor=self.staff(by), approval_id=request.id, comment="Agreed")

    def elevate(self, name, role, minutes=60, **options):
        asked = elevation.request_elevation(
            actor=self.staff(name), role=role, minutes=minutes, reason="Covering for a colleague", **options
        )
        self.approve(asked)
        return self.user(name).assignments.filter(is_elevation=True).latest("id")

    def roles(self, name):
        return users.role_keys(self.user(name))

    def assignment(self, name, role):
        return self.user(name).assignments.live(clock.now()).get(role__key=role)

    def alerts(self):
        return [event.details["alert"] for event in self.events(event_type="alert")]

    def user(self, name):
        return User.objects.get(username=name)

    def account(self, name, place=0):
        return Account.objects.filter(owner__username=name).order_by("opened_at")[place]

    def balance(self, name, place=0):
        return self.account(name, place).balance_minor

    def events(self, **filters):
        """Those recorded since the test began."""
        return Event.objects.filter(id__gt=self._seen, **filters).order_by("id")

    def password(self, name):
        return self.secrets[name]["password"]

    def totp(self, name, steps_ahead=0):
        left = 30 - time.time() % 30
        if left < 3 and not time_machine.escape_hatch.is_travelling() and Institution.objects.get().preset == "strict":
            # There a code dies with its step, which could end before the code arrives.
            time.sleep(left)
        return codes.totp(self.secrets[name]["totp_secret"], steps_ahead)

    def digits(self, name, positions):
        return codes.digits_at(self.secrets[name]["payment_code"], positions)

    def actor(self, name, capacity=Capacity.CUSTOMER):
        channel = Channel.ADMIN if capacity == Capacity.STAFF else Channel.WEB
        return actors.as_if_signed_in(self.user(name), Origin(channel, "127.0.0.1"), capacity=capacity)

    def staff(self, name):
        return self.actor(name, Capacity.STAFF)

    def browser(self, name, methods=None):
        """A client in the state that a full sign-in leaves, without the cost of the hash."""
        user, now = self.user(name), clock.now()
        has_app = user.authenticator_apps.filter(confirmed=True).exists()
        methods = methods or ["password", "totp"][: 1 + has_app]
        sign_in = SignIn.objects.create(
            user=user,
            methods=methods,
            network="127.0.0.1",
            started_at=now,
            completed_at=now,
            last_seen_at=now,
            proved_at=now if len(methods) > 1 else None,
            staff_roles=sorted(self.actor(name).staff_roles) if len(methods) > 1 else [],
        )
        session = SessionStore()
        session["sign_in"] = str(sign_in.id)
        session.create()
        client = Client()
        client.cookies[settings.SESSION_COOKIE_NAME] = session.session_key
        return client

    def api(self, name, *, fresh=False):
        """A `fresh` one is as if they had also just given a second factor."""
        token = tokens.issue_demo_token(actor=actors.server(Permission.ISSUE_DEMO_TOKEN), username=name)
        if fresh:
            theirs = Authorization.objects.filter(access_token=tokens.stored(token))
            theirs.update(methods=["password", "totp"], proved_at=clock.now())
        return Api(token)

    def give_role(self, name, role, **limits):
        actor = actors.server(Permission.ASSIGN_ROLE)
        return users.assign_role(actor=actor, user=self.user(name), role=role, justification="For a test", **limits)

    def add_user(self, name, *roles, branch="MAIN", **details):
        actor = actors.server(Permission.MANAGE_USERS, Permission.ASSIGN_ROLE)
        user = users.add_user(
            actor=actor, username=name, email=f"{name}@bank.example", name=name, branch=branch, **details
        )
        for role in roles:
            self.give_role(name, role)
        return user

    def open_account(self, name, balance_minor=0, **options):
        actor = actors.server(Permission.OPEN_ACCOUNT, Permission.CREDIT_ACCOUNT)
        account = accounts.open_account(actor=actor, customer_id=self.user(name).id, name="Test", **options)
        if balance_minor:
            self.credit(account, balance_minor)
        return account

    def credit(self, account, amount_minor, reference=""):
        return accounts.credit_account(
            actor=actors.server(Permission.CREDIT_ACCOUNT),
            account_id=account.id,
            amount_minor=amount_minor,
            reference=reference,
            key=uuid.uuid4().hex,
        )

    def open_case(self, staff, customer, purpose="customer_request", reason="They called about a payment"):
        return cases.open_case(
            actor=self.staff(staff), customer_id=self.user(customer).id, purpose=purpose, reason=reason
        )

    def offer(self, by, to, level="read", days=1, account=None):
        return sharing.offer_share(
            actor=self.actor(by),
            account_id=(account or self.account(by)).id,
            to=to,
            level=level,
            expires_at=clock.now() + timedelta(days=days) if days else None,
        )

    def share(self, by, to, level="read", days=1, account=None):
        return sharing.accept_share(actor=self.actor(to), share_id=self.offer(by, to, level, days, account).id)

    def order(self, amount_minor, by="customer", to="customer2", source=None, reference=""):
        return transfers.Order(
            from_account=(source or self.account(by)).id,
            to_account_number=(self.account(to) if isinstance(to, str) else to).number,
            amount_minor=amount_minor,
            reference=reference,
        )

    def start(self, amount_minor, by="customer", **order):
        order = self.order(amount_minor, by, **order)
        return transfers.start_transfer(actor=self.actor(by), order=order, idempotency_key=uuid.uuid4().hex)

    def confirm(self, transfer, method="payment_code", steps_ahead=0):
        name = transfer.payer.username
        payment_code = self.user(name).payment_code
        code = (
            self.totp(name, steps_ahead)
            if method == "totp"
            else codes.digits_at(payment_code.code, payment_code.positions)
        )
        return transfers.confirm_transfer(actor=self.actor(name), transfer_id=transfer.id, method=method, code=code)

    def pay(self, amount_minor, by="customer", method="payment_code", **order):
        return self.confirm(self.start(amount_minor, by, **order), method)


def text(response):
    return response.content.decode()
