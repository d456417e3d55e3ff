"""Three fictional members, brought in from the books of a savings club. They have been invited, and have not joined."""

from accounts.access import actors
from banking.sample.history import acting, approve
from banking.services import admitting, importing
from paysecure.core.actor import Capacity, Channel
from paysecure.core.permissions import Permission

_FILE = """\
member_number;name;email;branch;opening_balance
901;Mei Fictive;m901@bank.example;MAIN;2.400,00
902;Seán O\u2019Sample;m902@bank.example;MAIN;310,75
903;Jiří Vymyšlený;m903@bank.example;MAIN;0,00
"""


def _bring_in() -> None:
    admin, worker = acting("admin", Capacity.STAFF), actors.server(Permission.RUN_JOBS, channel=Channel.JOB)
    found = importing.preview(actor=admin, content=_FILE.encode())
    stored = importing.keep(actor=admin, found=found, file_name="savings-club.csv")
    reason = "The savings club has merged with us"
    asked = importing.submit(actor=admin, import_id=stored.id, control_total_minor=found.total_minor, reason=reason)
    approve(asked, "compliance", "Agrees with the club's last accounts")
    admitting.admit_approved(actor=worker)


# By how many days ago.
DEEDS = {9: _bring_in}
