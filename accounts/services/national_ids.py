from uuid import UUID

from accounts.selectors import people
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.db.keys import keyring


def reveal_national_id(*, actor: Actor, customer_id: UUID) -> str:
    """Empty if the bank holds none. The decision records it as a read, which the customer sees."""
    customer, _act = people.customer_for(actor, customer_id, to=Permission.REVEAL_NATIONAL_ID)
    sealed = customer.national_id_sealed
    return keyring().decrypt(sealed, f"national-id:{customer.id}").decode() if sealed else ""
