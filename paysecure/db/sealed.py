"""A model's attribute that is kept as encrypted JSON in one of its columns."""

import json
from typing import Any, Generic, TypeVar

from cryptography.exceptions import InvalidTag

from paysecure.db.keys import keyring

Value = TypeVar("Value")


class Unvouched(Exception):
    """The bank did not put this value in this row."""


class Sealed(Generic[Value]):
    def __init__(self, column: str, context: str, *, moves_money: bool = False) -> None:
        """`context` is a template over the row. What `moves_money` is not believed under a key that is retired."""
        self.column, self.context, self.moves_money = column, context, moves_money

    def __get__(self, row: Any, owner: type | None = None) -> Value:
        if row is None:
            return self  # type: ignore[return-value]
        keys, stored = keyring(), getattr(row, self.column)
        if not stored.partition(":")[0].isdecimal() or (self.moves_money and keys.is_under_a_retired_key(stored)):
            raise Unvouched(f"{row._meta.db_table} {row.pk}")
        try:
            value: Value = json.loads(keys.decrypt(stored, self.context.format(row)))
        except (InvalidTag, ValueError):
            raise Unvouched(f"{row._meta.db_table} {row.pk}") from None
        return value

    def __set__(self, row: Any, value: Value) -> None:
        setattr(row, self.column, keyring().encrypt(json.dumps(value).encode(), self.context.format(row)))
