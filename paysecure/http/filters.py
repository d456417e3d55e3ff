"""Template filters, loaded for every template."""

from datetime import datetime

from django import template
from django.utils import dateformat, timezone
from django.utils.html import format_html

from paysecure.core.bank import Bank
from paysecure.core.money import per_cent
from paysecure.core.text import mask

register = template.Library()
register.filter("masked", mask)
register.filter("per_cent", per_cent)


@register.filter
def money(amount_minor: int, bank: Bank) -> str:
    currency = bank.currency
    return format_html('<span class="money">{} <small>{}</small></span>', currency.grouped(amount_minor), currency.code)


@register.filter
def figure(amount_minor: int, bank: Bank) -> str:
    return bank.currency.grouped(amount_minor)


@register.filter
def moment(at: datetime | str, pattern: str = "j M Y, H:i T") -> str:
    local = timezone.localtime(datetime.fromisoformat(at) if isinstance(at, str) else at)
    return format_html('<time datetime="{}">{}</time>', local.isoformat(), dateformat.format(local, pattern))
