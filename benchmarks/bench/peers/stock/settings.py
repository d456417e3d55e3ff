"""A stock Django project, with PaySecure's database options, logging and middleware, as far as that needs no bank."""

from paysecure import settings as ours

SECRET_KEY = ours.SECRET_KEY
for _name in ("DATABASES", "ALLOWED_HOSTS", "LOGGING", "CONTENT_SECURITY_POLICY", "STATIC_URL", "TIME_ZONE"):
    globals()[_name] = getattr(ours, _name)
_IS_POSTGRESQL = "postgresql" in ours.DATABASES["default"]["ENGINE"]
if _IS_POSTGRESQL:
    # Django's own way to have statements prepared.
    ours.DATABASES["default"]["OPTIONS"] |= {"server_side_binding": True, "prepare_threshold": 1}
PAYSECURE_TRUSTED_PROXIES = PAYSECURE_METRICS_TOKENS = ()
ROOT_URLCONF = "benchmarks.bench.peers.stock.views"
DEFAULT_AUTO_FIELD = ours.DEFAULT_AUTO_FIELD

INSTALLED_APPS = [
    *(f"django.contrib.{name}" for name in ("auth", "contenttypes", "sessions")),
    *("guardian", "oauth2_provider", "benchmarks.bench.peers.stock"),
    # It does not run on SQLite.
    *(("mptt", "hordak") if _IS_POSTGRESQL else ()),
]
_GATE = {"accounts.gate.middleware.GateMiddleware": "django.contrib.auth.middleware.AuthenticationMiddleware"}
MIDDLEWARE = [
    name
    for name in (_GATE.get(each, each) for each in ours.MIDDLEWARE)
    if not (name.startswith("accounts.") or name.endswith("KeysMiddleware"))
]
AUTHENTICATION_BACKENDS = ["django.contrib.auth.backends.ModelBackend", "guardian.backends.ObjectPermissionBackend"]
ANONYMOUS_USER_NAME = None
REST_FRAMEWORK = {"DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"]}
DEFAULT_CURRENCY, HORDAK_CURRENCIES = "USD", ["USD"]
