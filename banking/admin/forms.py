"""Kept for programs that import it from here."""

from accounts.admin.forms import reason_field

__all__ = ["reason_field"]
