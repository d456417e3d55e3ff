"""Forms that take a file."""

import re
from typing import Any

from django import forms
from django.core.files.uploadedfile import UploadedFile
from django.utils.translation import gettext_lazy as _

from accounts.admin.forms import AS_TYPED, choice_field
from banking.formats.reading import DAY_FIRST, MONTH_FIRST, Reading
from paysecure.http.forms import Form, posted
from paysecure.http.request import Request

_FROM_THE_FILE = ("", _("As the file shows"))
_ENCODINGS = {
    "cp1252": _("Western European, Windows"),
    "cp1250": _("Central European, Windows"),
    "cp1251": _("Cyrillic, Windows"),
    "cp1253": _("Greek, Windows"),
    "cp1254": _("Turkish, Windows"),
    "cp1255": _("Hebrew, Windows"),
    "cp1256": _("Arabic, Windows"),
    "cp1257": _("Baltic, Windows"),
    "iso-8859-2": _("Central European, ISO"),
    "iso-8859-15": _("Western European, ISO"),
    "mac-roman": _("Western European, Mac"),
    "cp850": _("Western European, DOS"),
    "cp932": _("Japanese"),
    "gb18030": _("Chinese, simplified"),
    "cp950": _("Chinese, traditional"),
    "cp949": _("Korean"),
}


def page_asked(request: Request) -> int:
    """Of a file's preview."""
    asked = request.GET.get("page", "")
    return int(asked) if asked.isdecimal() and len(asked) < 9 else 1


def _file_field(label: Any, **attributes: str) -> forms.FileField:
    errors = {"required": _("Choose a file.")}
    return forms.FileField(
        label=label, allow_empty_file=True, widget=forms.FileInput(attributes), error_messages=errors
    )


class FileForm(Form):
    file = _file_field(_("File"))

    def __init__(self, request: Request, hint: Any) -> None:
        super().__init__(posted(request))
        self.files = request.FILES
        self.fields["file"].help_text = hint


class TableForm(FileForm):
    """Its template is admin/upload.html, which puts the options away until a file needs one."""

    file = _file_field(_("CSV or xlsx file"), accept=".csv,.txt,.tsv,.xlsx,text/csv")
    encoding = choice_field(
        _("Encoding"), lambda: [_FROM_THE_FILE, *((k, f"{v} ({k})") for k, v in _ENCODINGS.items())], required=False
    )
    decimal_mark = choice_field(
        _("Decimal mark"),
        [_FROM_THE_FILE, ("point", _("Point: 1,250.50")), ("comma", _("Comma: 1.250,50"))],
        required=False,
    )
    date_order = choice_field(
        _("Date order"),
        [_FROM_THE_FILE, (DAY_FIRST, _("Day first: 31/01/2027")), (MONTH_FIRST, _("Month first: 01/31/2027"))],
        required=False,
    )
    sheet = forms.CharField(label=_("Sheet"), required=False, max_length=40, widget=AS_TYPED)

    def add_error(self, field: str | None, error: Any) -> None:
        # The reader names the command's flag. Here the option is a field below.
        super().add_error(field, re.sub(r" \(--[^)]*\)", f" {_('below')}", error) if isinstance(error, str) else error)

    @property
    def options(self) -> list[forms.BoundField]:
        return [self[name] for name in vars(Reading())]

    @property
    def content(self) -> bytes:
        file: UploadedFile = self.cleaned_data["file"]
        return bytes(file.read())

    @property
    def reading(self) -> Reading:
        return Reading(**{field.name: self.cleaned_data[field.name] for field in self.options})
