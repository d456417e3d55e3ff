"""The role table, written out by hand. Nothing here is worked out from the code that it checks."""

import pytest

from accounts.access import actors
from accounts.access.resources import describe
from accounts.models import Policy
from paysecure.core import clock
from paysecure.core.actor import Capacity, Channel, Origin
from paysecure.core.decision import decide
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from tests.support.sample import text

ROLES = {
    "cu": "customer",
    "pr": "premium_customer",
    "su": "support",
    "mo": "moderator",
    "ad": "administrator",
    "au": "auditor",
    "em": "employee",
    "te": "teller",
    "fa": "financial_advisor",
    "fp": "financial_planner",
    "ia": "investment_analyst",
    "co": "compliance_officer",
    "ts": "technical_support",
    "bo": "branch_officer",
    "am": "account_manager",
    "po": "payments_operator",
}
# On what: O their own, Y anyone else's, B in their branch, M what they manage, . nothing.
# In small letters, a second person must approve.
TABLE = """
                                       cu pr su mo ad au em te fa fp ia co ts bo am po
accounts.manage_own_factors            O  O  O  O  O  O  O  O  O  O  O  O  O  O  O  O
accounts.view_own_security             O  O  O  O  O  O  O  O  O  O  O  O  O  O  O  O
accounts.end_own_sessions              O  O  O  O  O  O  O  O  O  O  O  O  O  O  O  O
accounts.view_own_access               O  O  O  O  O  O  O  O  O  O  O  O  O  O  O  O
accounts.use_services                  O  O  O  O  O  O  O  O  O  O  O  O  O  O  O  O
accounts.view_own_profile              O  O  .  .  .  .  .  .  .  .  .  .  .  .  .  .
accounts.change_own_profile            O  O  .  .  .  .  .  .  .  .  .  .  .  .  .  .
accounts.change_own_labels             O  O  .  .  .  .  .  .  .  .  .  .  .  .  .  .
accounts.request_deletion              O  O  .  .  .  .  .  .  .  .  .  .  .  .  .  .
audit.view_own_trail                   O  O  .  .  .  .  .  .  .  .  .  .  .  .  .  .
banking.manage_payment_methods         O  O  .  .  .  .  .  .  .  .  .  .  .  .  .  .
banking.manage_payees                  O  O  .  .  .  .  .  .  .  .  .  .  .  .  .  .
banking.restrict_own_money             O  O  .  .  .  .  .  .  .  .  .  .  .  .  .  .
banking.lift_own_restrictions          O  O  .  .  .  .  .  .  .  .  .  .  .  .  .  .
banking.confirm_withdrawal             O  O  .  .  .  .  .  .  .  .  .  .  .  .  .  .
banking.give_consent                   O  O  .  .  .  .  .  .  .  .  .  .  .  .  .  .
banking.repay_loan                     O  O  .  .  .  .  .  .  .  .  .  .  .  .  .  .
banking.open_ticket                    O  O  .  .  .  .  .  .  .  .  .  .  .  .  .  .
banking.view_advisor                   O  O  .  .  .  .  .  .  .  .  .  .  .  .  .  .
banking.view_specialists               .  O  .  .  .  .  .  .  .  .  .  .  .  .  .  .
banking.pay_from_account               O  O  .  .  .  .  .  .  .  .  .  .  .  .  .  .
banking.share_account                  O  O  .  .  .  .  .  .  .  .  .  .  .  .  .  .
banking.manage_shares                  O  O  .  .  .  .  .  .  .  .  .  .  .  .  .  .
banking.answer_share                   O  O  .  .  .  .  .  .  .  .  .  .  .  .  .  .
banking.view_account                   O  O  Y  Y  Y  .  Y  Y  Y  Y  Y  Y  .  B  M  .
banking.view_transactions              O  O  Y  Y  Y  .  .  .  .  .  .  .  .  .  M  .
banking.list_accounts                  .  .  .  .  .  .  .  .  .  .  .  .  .  B  M  .
banking.change_account                 O  O  .  .  Y  .  .  .  .  .  .  .  .  .  .  .
banking.classify_account               .  .  .  .  y  .  .  .  .  .  .  .  .  .  .  .
banking.view_applications              O  O  .  .  .  .  .  .  .  .  .  .  .  B  M  .
banking.request_account                O  O  .  .  .  .  .  .  .  .  .  .  .  B  M  .
banking.open_account                   .  .  .  .  .  .  .  .  .  .  .  .  .  .  M  .
banking.move_account                   .  .  .  .  .  .  .  .  .  .  .  .  .  .  M  .
banking.request_closure                O  O  .  .  Y  .  .  .  .  .  .  .  .  .  M  .
banking.close_account                  .  .  .  .  .  .  .  .  .  .  .  .  .  .  M  .
banking.flag_account                   .  .  .  Y  .  .  .  .  .  .  .  .  .  .  .  .
banking.suspend_account                .  .  .  Y  .  .  .  .  .  .  .  .  .  .  .  .
banking.view_fraud_queues              .  .  .  Y  .  .  .  .  .  .  .  .  .  .  .  .
banking.review_held_payments           .  .  .  Y  .  .  .  .  .  .  .  .  .  .  .  .
banking.request_account_access         .  .  .  .  .  .  .  .  .  .  .  .  Y  .  .  .
banking.handle_cash                    .  .  .  .  .  .  .  Y  .  .  .  .  .  .  .  .
banking.view_till                      .  .  .  .  .  .  .  Y  .  .  .  .  .  .  .  .
banking.propose_cash                   .  .  .  .  .  .  .  y  .  .  .  .  .  .  .  .
banking.approve_cash                   .  .  .  .  .  .  .  Y  .  .  .  .  .  .  M  .
banking.handle_tickets                 .  .  Y  Y  .  .  .  .  .  .  .  .  .  .  .  .
banking.credit_account                 .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .
banking.propose_correction             .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  y
banking.approve_correction             .  .  .  .  .  .  .  .  .  .  .  Y  .  .  .  Y
banking.view_books                     .  .  .  .  .  Y  .  .  .  .  .  Y  .  .  .  Y
banking.export_payments                .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  y
banking.import_statements              .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  y
banking.import_members                 .  .  .  .  y  .  .  .  .  .  .  .  .  .  .  .
banking.request_loan                   O  O  .  .  .  .  .  .  .  .  .  .  .  B  M  .
banking.decide_loan                    .  .  .  .  .  .  .  .  .  .  .  .  .  .  M  .
banking.approve_payout                 .  .  .  .  .  .  .  .  .  .  .  Y  .  .  M  .
banking.manage_loan_plans              .  .  .  .  y  .  .  .  .  .  .  .  .  .  .  .
banking.view_portfolio                 O  O  .  .  .  .  Y  Y  Y  Y  Y  Y  .  .  .  .
banking.place_order                    .  O  .  .  .  .  .  .  Y  Y  Y  .  .  .  .  .
banking.validate_order                 .  .  .  .  .  .  .  .  .  .  .  Y  .  .  .  .
banking.view_consumer_instruments      .  .  .  .  .  .  .  .  Y  Y  Y  .  .  .  .  .
banking.view_money_market_instruments  .  .  .  .  .  .  .  .  .  Y  Y  .  .  .  .  .
banking.view_interest_instruments      .  .  .  .  .  .  .  .  .  .  Y  .  .  .  .  .
banking.view_derivatives               .  .  .  .  .  .  .  .  .  .  Y  .  .  .  .  .
banking.maintain_instruments           .  .  .  .  .  .  .  .  .  .  y  .  .  .  .  .
banking.approve_prices                 .  .  .  .  .  .  .  .  .  .  .  Y  .  .  .  .
banking.assign_advisors                .  .  .  .  Y  .  .  .  .  .  .  .  .  .  M  .
accounts.enter_admin                   .  .  Y  Y  Y  Y  Y  Y  Y  Y  Y  Y  Y  B  M  Y
accounts.request_elevation             .  .  y  y  y  y  y  y  y  y  y  y  y  b  m  y
accounts.search_customers              .  .  Y  Y  Y  .  Y  Y  Y  Y  Y  Y  Y  B  M  .
accounts.open_case                     .  .  Y  Y  Y  .  Y  Y  Y  Y  Y  Y  Y  B  M  .
accounts.open_investigation            .  .  .  Y  .  .  .  .  .  .  .  Y  .  .  .  .
accounts.view_customer                 .  .  Y  Y  Y  .  .  .  .  .  .  .  Y  .  M  .
accounts.reveal_national_id            .  .  .  .  .  .  .  .  .  .  .  Y  .  .  .  .
accounts.start_reset                   .  .  Y  Y  .  .  .  .  .  .  .  .  .  .  .  .
accounts.reset_factors                 .  .  y  y  .  .  .  .  .  .  .  .  .  .  .  .
accounts.approve_reset                 .  .  .  Y  Y  .  .  .  .  .  .  .  .  .  .  .
accounts.invite_customer               .  .  .  .  Y  .  .  .  .  .  .  .  .  .  M  .
accounts.view_user                     .  .  .  .  Y  Y  .  .  .  .  .  .  .  .  .  .
accounts.manage_users                  .  .  .  .  Y  .  .  .  .  .  .  .  .  .  .  .
accounts.change_contact                .  .  .  .  y  .  .  .  .  .  .  .  .  .  .  .
accounts.reset_staff                   .  .  .  .  y  .  .  .  .  .  .  .  .  .  .  .
accounts.view_requests                 .  .  .  Y  Y  .  .  Y  .  .  .  Y  .  .  M  Y
accounts.view_settings                 .  .  .  .  Y  Y  .  .  .  .  .  Y  .  .  .  .
accounts.view_role                     .  .  .  .  Y  Y  .  .  .  .  .  Y  .  .  .  .
accounts.assign_role                   .  .  .  .  y  .  .  .  .  .  .  .  .  .  .  .
accounts.manage_roles                  .  .  .  .  y  .  .  .  .  .  .  .  .  .  .  .
accounts.manage_policies               .  .  .  .  y  .  .  .  .  .  .  .  .  .  .  .
accounts.manage_settings               .  .  .  .  y  .  .  .  .  .  .  .  .  .  .  .
accounts.manage_services               .  .  .  .  y  .  .  .  .  .  .  .  .  .  .  .
accounts.approve_access                .  .  .  .  Y  .  .  .  .  .  .  Y  .  .  .  .
accounts.view_reviews                  .  .  .  .  .  Y  .  .  .  .  .  Y  .  .  .  .
accounts.run_reviews                   .  .  .  .  .  .  .  .  .  .  .  Y  .  .  .  .
accounts.review_reviewers              .  .  .  .  Y  .  .  .  .  .  .  .  .  .  .  .
accounts.remove_reviewed_right         .  .  .  .  y  .  .  .  .  .  .  y  .  .  .  .
accounts.export_review                 .  .  .  .  .  Y  .  .  .  .  .  Y  .  .  .  .
accounts.explain_access                .  .  .  .  Y  .  .  .  .  .  .  Y  .  .  .  .
accounts.audit_access                  .  .  .  .  .  Y  .  .  .  .  .  .  .  .  .  .
accounts.view_inventory                .  .  .  .  Y  Y  .  .  .  .  .  .  .  .  .  .
accounts.recover_administrator         .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .
accounts.issue_demo_token              .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .
accounts.run_jobs                      .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .
accounts.back_up                       .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .
accounts.rotate_keys                   .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .
accounts.read_metrics                  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .  .
audit.view_customer_trail              .  .  Y  Y  .  .  .  .  .  .  .  .  .  .  .  .
audit.view_trail                       .  .  .  Y  Y  Y  .  .  .  .  .  .  .  .  .  .
audit.export_trail                     .  .  .  .  .  Y  .  .  .  .  .  .  .  .  .  .
audit.verify                           .  .  .  .  .  Y  .  .  .  .  .  .  .  .  .  .
audit.handle_alerts                    .  .  .  Y  Y  .  .  .  .  .  .  .  .  .  .  .
"""
HEADING, *LINES = TABLE.strip("\n").splitlines()
ROWS = {name: dict(zip(HEADING.split(), cells, strict=True)) for name, *cells in map(str.split, LINES)}
# Whether it reaches: their own, one that they manage in their branch, another in their branch, one elsewhere.
REACHES = {
    (True, False, False, False): "O",
    (False, True, True, True): "Y",
    (False, True, True, False): "B",
    (False, True, False, False): "M",
    (False, False, False, False): ".",
}


def test_the_table_has_every_permission():
    assert ROWS.keys() == set(Permission)


@pytest.mark.parametrize("column", ROLES)
def test_each_cell(bank, column):
    Policy.objects.update(enabled=False)
    user = bank.add_user("holder", ROLES[column])
    managed = bank.open_account("customer", manager_id=user.id)
    others = [managed, bank.account("customer2"), bank.account("relative")]
    if ROWS["accounts.open_case"][column] != ".":
        for account in others[: {"M": 1, "B": 2}.get(ROWS["accounts.open_case"][column], 3)]:
            bank.open_case("holder", account.owner.username)
    actor = actors.as_if_signed_in(user, Origin(Channel.WEB), capacity=Capacity.EITHER)
    things = [
        Resource("account", owner_id=user.id, branches=frozenset({"MAIN"})),
        *(describe(a, actor) for a in others),
    ]

    for name, cells in ROWS.items():
        outcomes = [decide(actor, Permission(name), thing, clock.now()).outcome for thing in things]
        letter = REACHES[tuple(outcome != "deny" for outcome in outcomes)]
        assert (letter.lower() if "needs_approval" in outcomes else letter) == cells[column], name


def test_the_matrix_page_shows_the_same(bank):
    page = text(bank.browser("auditor").get("/admin/access/matrix/"))
    for name, cells in ROWS.items():
        if set(cells.values()) not in ({"O"}, {"."}):
            row = page.partition(f'<span class="sub">{name}</span></th>')[2].partition("</tr>")[0].split("</td>")
            assert [cell != "<td>" for cell in row[:16]] == [cell != "." for cell in cells.values()], name
