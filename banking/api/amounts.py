from typing import Any

from django.utils.translation import gettext_lazy as _

from paysecure.http.serializers import Text


class Amount(Text):
    """A decimal string in, minor units out. It reads the currency from its serializer's context."""

    default_error_messages = {"not_an_amount": _('Send an amount like "{example}".')}

    def __init__(self, **options: Any) -> None:
        super().__init__(trim_whitespace=False, help_text='A decimal in a string, such as "12.50".', **options)

    def run_validation(self, *data: Any) -> Any:
        if (text := super().run_validation(*data)) is None:
            return None
        currency = self.context["currency"]
        try:
            return int(currency.parse(text))
        except ValueError:
            self.fail("not_an_amount", example=currency.plain(currency.example_minor))
