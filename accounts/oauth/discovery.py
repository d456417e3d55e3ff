from django.conf import settings
from django.http import HttpResponse, JsonResponse
from django.urls import reverse

from accounts.rules.assurance import Acr
from accounts.rules.service_terms import Scope
from accounts.services import signing_keys
from accounts.services.authorization_requests import PROMPTS
from paysecure.http.request import Request
from paysecure.http.routes import Door, admits

_ENDPOINTS = {
    "authorization_endpoint": "oauth_authorize",
    "token_endpoint": "oauth_token",
    "userinfo_endpoint": "oauth_userinfo",
    "jwks_uri": "oauth_keys",
    "revocation_endpoint": "oauth_revoke",
    "introspection_endpoint": "oauth_introspect",
    "end_session_endpoint": "oauth_logout",
    "service_documentation": "api_docs",
}
_WITH_A_SECRET = ["client_secret_basic", "client_secret_post"]
_CLAIMS = ["iss", "sub", "aud", "exp", "iat", "auth_time", "nonce", "acr", "amr", "sid"]


@admits(Door.BARE)
def configuration(request: Request) -> HttpResponse:
    issuer = settings.PAYSECURE_URL
    return JsonResponse(
        {
            "issuer": issuer,
            **{name: issuer + reverse(route) for name, route in _ENDPOINTS.items()},
            "scopes_supported": list(Scope),
            "response_types_supported": ["code"],
            "response_modes_supported": ["query"],
            "grant_types_supported": ["authorization_code", "refresh_token"],
            "code_challenge_methods_supported": ["S256"],
            "subject_types_supported": ["public"],
            "id_token_signing_alg_values_supported": [signing_keys.ALGORITHM],
            "token_endpoint_auth_methods_supported": [*_WITH_A_SECRET, "none"],
            "revocation_endpoint_auth_methods_supported": [*_WITH_A_SECRET, "none"],
            "introspection_endpoint_auth_methods_supported": _WITH_A_SECRET,
            "acr_values_supported": list(Acr),
            "prompt_values_supported": PROMPTS,
            "claims_supported": [*_CLAIMS, "name", "preferred_username", "email"],
            "authorization_response_iss_parameter_supported": True,
            "request_uri_parameter_supported": False,
        }
    )


@admits(Door.BARE)
def keys(request: Request) -> HttpResponse:
    return JsonResponse(signing_keys.key_set())
