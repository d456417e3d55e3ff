from importlib import import_module

from django.urls import include, path

from accounts.admin.site import site
from accounts.gate.middleware import not_found
from banking.web import monitoring
from paysecure.http import problems
from paysecure.http.health import healthz

# Each registers its screens, in the order of the admin's tabs.
for screens in (
    *(f"banking.admin.{name}" for name in ("customers", "accounts", "applications", "tickets", "fraud", "cash")),
    *(f"banking.admin.{name}" for name in ("investments", "books", "batches", "sponsor_statements")),
    *(f"accounts.admin.{name}" for name in ("approvals", "elevations", "joining", "people", "policies")),
    "banking.admin.access",
    *(
        f"accounts.admin.{name}"
        for name in ("outside", "services", "api_keys", "reviews", "settings", "flows", "branches", "cards")
    ),
    *(f"banking.admin.{name}" for name in ("loans", "sponsor", "imports")),
):
    import_module(screens)

urlpatterns = [
    path("api/v1/", include("accounts.api.urls")),
    path("api/v1/", include("banking.api.urls")),
    path("healthz", healthz, name="healthz"),
    path("readyz", monitoring.readyz, name="readyz"),
    path("metrics", monitoring.metrics, name="metrics"),
    path("admin/", site.urls),
    path("", include("accounts.oauth.urls")),
    path("", include("accounts.web.urls")),
    path("", include("audit.web.urls")),
    path("", include("banking.web.urls")),
]

handler400 = problems.bad_request
handler403 = problems.forbidden
handler404 = not_found
handler500 = problems.server_error
