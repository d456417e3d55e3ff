"""The one way a page asks for a factor. It goes with components/challenge.html and static/paysecure/sign.js."""

from collections.abc import Callable
from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect
from django.utils.translation import gettext_lazy as _

from accounts.services.challenge import Prompt
from accounts.services.signatures import SIGNING_METHODS
from accounts.web.forms import ChallengeForm
from paysecure.core.actor import Method
from paysecure.core.errors import AccessDenied, NotFound, Refusal

_INSTEAD = {
    Method.PASSKEY: _("Use my passkey"),
    Method.CARD: _("Use my smart card"),
    Method.TOTP: _("Use my authenticator app"),
    Method.HOTP: _("Use my code token"),
    Method.EMAIL_CODE: _("Use an e-mail code"),
    Method.RECOVERY_CODE: _("Use a recovery code"),
    Method.PAYMENT_CODE: _("Use my payment code"),
    Method.PASSWORD: _("Use my password"),
}


def here(request: HttpRequest, method: str = "") -> str:
    """This page's address, asking by that method or else by the usual one."""
    query = request.GET.copy()
    query.pop("method", None)
    if method:
        query["method"] = method
    return request.path + (f"?{query.urlencode(safe='/')}" if query else "")


class Asker:
    def __init__(
        self,
        request: HttpRequest,
        prompt: Prompt,
        offer: Callable[..., dict[str, Any]],
        *,
        code_sent: bool = False,
        form_class: type[ChallengeForm] = ChallengeForm,
    ) -> None:
        """`offer` is the service that mails a code or returns what must be signed. It takes `method`."""
        self._request, self._offer, self.code_sent = request, offer, code_sent
        is_answer = request.method == "POST" and "begin" not in request.POST
        named = request.POST.get("method") or request.GET.get("method")
        usual = prompt.typed_method if is_answer else None
        self.method = next((each for wanted in (named, usual) for each in prompt.methods if each == wanted), None)
        self.method = self.method or next(iter(prompt.methods), None)
        self.others = [(here(request, each), _INSTEAD[each]) for each in prompt.methods if each != self.method]
        self.form = form_class(request.POST if is_answer else None, self.method, prompt.positions)

    @property
    def signs(self) -> bool:
        return self.method in SIGNING_METHODS

    @property
    def answer(self) -> dict[str, str]:
        """The method is the one that the form was made for. If that is no longer wanted, the service refuses it."""
        method = self._request.POST.get("method") or self.method or ""
        return {"method": method, "code": self.form.cleaned_data.get("code", "")}

    def begin(self) -> HttpResponse | None:
        """The reply, if this request only asks for a code to be mailed or for something to sign."""
        request, method = self._request, self._request.POST.get("begin")
        if method is None:
            return None
        try:
            offered = self._offer(method=method)
        except (AccessDenied, NotFound):
            raise
        except Refusal as refusal:
            if method in SIGNING_METHODS:
                return JsonResponse({"code": refusal.code, "detail": refusal.message}, status=refusal.status)
            messages.error(request, refusal.message)
            return redirect(request.get_full_path())
        if method in SIGNING_METHODS:
            return JsonResponse(offered)
        messages.success(request, _("A code is on its way to your e-mail address."))
        return redirect(here(request, method))
