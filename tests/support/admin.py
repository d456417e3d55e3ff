"""Short ways to use the admin's forms and requests."""

import html
import re

import pytest

from paysecure.core.errors import Refusal
from tests.support.sample import text

WHY = "Agreed at the board meeting"


def code_of(action, *arguments, **options):
    with pytest.raises(Refusal) as refusal:
        action(*arguments, **options)
    return refusal.value.code


def page_of(request):
    return f"/admin/accounts/approval/{request.id}/change/"


def form_on(response):
    """What a browser would send if nothing were touched."""
    page, form = text(response).partition("</header>")[2], {}
    for tag in re.findall(r"<input[^>]+>", page):
        name, value = re.search(r'name="(\w+)"', tag)[1], re.search(r'value="([^"]*)"', tag)
        if not re.search('type="(checkbox|radio)"', tag) or " checked" in tag:
            form.setdefault(name, []).append(html.unescape(value[1]) if value else "on" if " checked" in tag else "")
    form |= dict(re.findall(r'<select name="(\w+)".*?<option value="(\w+)" selected', page, re.DOTALL))
    return form | dict(re.findall(r'<textarea name="(\w+)"[^>]*>\n(.*?)</', page, re.DOTALL))


def post_and_confirm(client, url, form):
    """Returns the page that asked for confirmation."""
    page = text(client.post(url, form))
    digest = re.search(r'name="confirmed" value="(\w+)"', page)[1]
    assert client.post(url, form | {"confirmed": digest}).status_code == 302
    return page
