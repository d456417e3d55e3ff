"""Django's settings. Operators choose through the environment: see docs/operating.md."""

import secrets
from pathlib import Path

from paysecure import environment
from paysecure.core.text import MAX_BODY_BYTES, MAX_FILE_BYTES
from paysecure.home import read_keys

PAYSECURE_HOME = environment.home()
PAYSECURE_KEYS = read_keys(PAYSECURE_HOME)
PAYSECURE_URL, _host = environment.public_url()
PAYSECURE_TRUSTED_PROXIES = environment.trusted_proxies()
PAYSECURE_BREACH_SOURCE = environment.breach_source()
PAYSECURE_CARD_BRIDGE = environment.card_bridge()
PAYSECURE_AUDIT_LOG = environment.audit_log()
PAYSECURE_ALERT_WEBHOOK = environment.alert_webhook()
PAYSECURE_METRICS_TOKENS = environment.metrics_tokens()
# Only the `demo` command turns this on, in its own process. No variable can.
PAYSECURE_SERVES_DEMO = False

_https = PAYSECURE_URL.startswith("https:")
_package = Path(__file__).parent
# A wheel carries templates, static files and examples inside the package; a checkout has them beside it.
_assets = _package if (_package / "templates").is_dir() else _package.parent
PAYSECURE_EXAMPLES = _assets / "examples"

DEBUG = False
# Without keys nothing is served, but `check` and `migrate` still need a value. It dies with the process.
SECRET_KEY = PAYSECURE_KEYS.signing_key if PAYSECURE_KEYS else secrets.token_urlsafe(48)
SECRET_KEY_FALLBACKS = list(PAYSECURE_KEYS.signing_keys.values()) if PAYSECURE_KEYS else []
ALLOWED_HOSTS = [_host, *environment.LOOPBACK_HOSTS]
ROOT_URLCONF = "paysecure.urls"
WSGI_APPLICATION = "paysecure.wsgi.application"

INSTALLED_APPS = [
    "banking",
    "accounts",
    "audit",
    # No autodiscovery: a library's own admin screens would be ways around the decision.
    "django.contrib.admin.apps.SimpleAdminConfig",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.messages",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "auditlog",
    "axes",
    "django_otp",
    "guardian",
    "oauth2_provider",
    "drf_spectacular",
    "drf_spectacular_sidecar",
]

MIDDLEWARE = [
    "paysecure.http.middleware.OriginMiddleware",
    "paysecure.http.middleware.LogMiddleware",
    "csp.middleware.CSPMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "paysecure.http.middleware.PrivacyHeadersMiddleware",
    "paysecure.http.middleware.BodyLimitMiddleware",
    "paysecure.http.middleware.KeysMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "accounts.gate.middleware.UploadMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "accounts.gate.middleware.GateMiddleware",
    "accounts.oauth.returning.ReturnMiddleware",
]

TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [_assets / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "accounts.web.navigation.page_context",
            ],
            "builtins": ["django.templatetags.i18n", "paysecure.http.filters"],
        },
    }
]

# ATOMIC_REQUESTS stays off: it would roll back the record of a refusal along with the request.
DATABASES = {"default": environment.database(PAYSECURE_HOME), **environment.replica()}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

LANGUAGE_CODE = "en"
TIME_ZONE = "UTC"

STATIC_URL = "/static/"
STATICFILES_DIRS = [_assets / "static"]
WHITENOISE_USE_FINDERS = True

globals().update(environment.mail())
EMAIL_TIMEOUT = 20
DEFAULT_FROM_EMAIL = f"no-reply@{_host}"

# People and signing in

AUTH_USER_MODEL = "accounts.User"
AUTHENTICATION_BACKENDS = ["accounts.gate.backend.DecisionBackend"]
PASSWORD_HASHERS = ["accounts.hashers.Argon2idHasher"]
LOGIN_URL = "login"

SESSION_ENGINE = "accounts.gate.session_store"
# Only how long the row is kept. The gate enforces the session's own, much shorter, limits.
SESSION_COOKIE_AGE = 24 * 3600
SESSION_EXPIRE_AT_BROWSER_CLOSE = True
MESSAGE_STORAGE = "django.contrib.messages.storage.session.SessionStorage"

AXES_HANDLER = "accounts.services.lockout.LockoutHandler"
AXES_LOCKOUT_PARAMETERS = "accounts.services.lockout.counted_by"
AXES_FAILURE_LIMIT = "accounts.services.lockout.failure_limit"
AXES_COOLOFF_TIME = "accounts.services.lockout.duration"
AXES_RESET_COOL_OFF_ON_FAILURE_DURING_LOCKOUT = False
AXES_VERBOSE = False

ANONYMOUS_USER_NAME = None
GUARDIAN_MONKEY_PATCH_USER = False
GUARDIAN_MONKEY_PATCH_GROUP = False

AUDITLOG_LOGENTRY_MODEL = "audit.Change"
AUDITLOG_STORE_JSON_CHANGES = True

SILENCED_SYSTEM_CHECKS = [
    # The sign-in service drives axes' handler itself, under a lock. Its middleware and backend take none.
    "axes.W002",
    "axes.W003",
    # Guardian's backend would say yes to an expired share. The decision reads guardian's table instead.
    "guardian.W001",
]

# The API

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": ["accounts.gate.bearer.BearerAuthentication"],
    "DEFAULT_PERMISSION_CLASSES": ["accounts.gate.bearer.DeclaredPermission"],
    "DEFAULT_PARSER_CLASSES": ["paysecure.http.parsers.BoundedJSONParser"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_METADATA_CLASS": None,
    "DEFAULT_SCHEMA_CLASS": "accounts.api.schema.Schema",
    "EXCEPTION_HANDLER": "paysecure.http.problems.handle_api_exception",
    "URL_FORMAT_OVERRIDE": None,
}

SPECTACULAR_SETTINGS = {
    "TITLE": "PaySecure API",
    "VERSION": "1",
    "DESCRIPTION": (
        "What a customer can do on the site, for apps. Errors are RFC 9457 problem documents. "
        "Get a token by OAuth's code flow with PKCE, starting from `/.well-known/openid-configuration`. "
        "In the sample bank, `paysecure demo_token customer` prints one to paste under Authorize."
    ),
    "SCHEMA_PATH_PREFIX": "/api/v1",
    "SORT_OPERATIONS": False,
    "COMPONENT_SPLIT_REQUEST": True,
    "ENUM_GENERATE_CHOICE_DESCRIPTION": False,
    "POSTPROCESSING_HOOKS": ["accounts.api.schema.add_security_schemes"],
}

# The stock models. A migration that points at one needs it named.
OAUTH2_PROVIDER_APPLICATION_MODEL = "oauth2_provider.Application"
OAUTH2_PROVIDER_ACCESS_TOKEN_MODEL = "oauth2_provider.AccessToken"  # noqa: S105 (a name)
# None of the toolkit's own routes is served: see accounts.services.toolkit.
OAUTH2_PROVIDER = {
    # Only the toolkit's deployment check reads this. accounts.rules.redirects decides, and adds loopback and apps.
    "ALLOWED_REDIRECT_URI_SCHEMES": ["https"],
    "AUTHORIZATION_CODE_EXPIRE_SECONDS": 120,
    "REFRESH_TOKEN_REUSE_PROTECTION": True,
    "COMPLIANT_BCP_RFC9700_ACCESS_TOKEN_TRANSPORT": True,
    "COMPLIANT_BCP_RFC9700_AUTHZ_RESPONSE_ISS": True,
    "COMPLIANT_BCP_RFC9700_IMPLICIT_GRANT": True,
    "COMPLIANT_BCP_RFC9700_PASSWORD_GRANT": True,
    "COMPLIANT_BCP_RFC9700_PKCE_METHOD": True,
    "COMPLIANT_BCP_RFC9700_TOKEN_STORAGE": True,
}

# Browsers

DATA_UPLOAD_MAX_MEMORY_SIZE = MAX_BODY_BYTES
DATA_UPLOAD_MAX_NUMBER_FIELDS = 600  # The role editor has a box for each permission and two for each role.
DATA_UPLOAD_MAX_NUMBER_FILES = 1
# A file may list members, so none is ever written to disk.
FILE_UPLOAD_MAX_MEMORY_SIZE = MAX_BODY_BYTES + MAX_FILE_BYTES
FILE_UPLOAD_HANDLERS = ["django.core.files.uploadhandler.MemoryFileUploadHandler"]

SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = _https
SESSION_COOKIE_NAME = "__Host-sessionid" if _https else "sessionid"
CSRF_COOKIE_NAME = "__Host-csrftoken" if _https else "csrftoken"
PAYSECURE_BROWSER_COOKIE = "__Host-browser" if _https else "browser"
CSRF_COOKIE_AGE = None
CSRF_COOKIE_HTTPONLY = True
CSRF_TRUSTED_ORIGINS = [PAYSECURE_URL] if _https else []
CSRF_FAILURE_VIEW = "accounts.gate.middleware.csrf_failure"

SECURE_SSL_REDIRECT = SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = _https
SECURE_SSL_HOST = PAYSECURE_URL.partition("://")[2]
SECURE_REDIRECT_EXEMPT = [r"^(healthz|readyz|metrics)$"]
SECURE_HSTS_SECONDS = 2 * 365 * 24 * 3600 if _https else 0

CONTENT_SECURITY_POLICY = {
    "DIRECTIVES": {
        "default-src": ["'none'"],
        "script-src": ["'self'"],
        "style-src": ["'self'"],
        "img-src": ["'self'"],
        "connect-src": ["'self'", PAYSECURE_CARD_BRIDGE],
        "form-action": ["'self'"],
        "frame-ancestors": ["'none'"],
        "base-uri": ["'none'"],
    }
}

_log_format, _log_level = environment.log()
LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"json": {"()": "paysecure.logs.JsonFormatter"}, "text": {"()": "paysecure.logs.TextFormatter"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": _log_format}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {
        "django": {"handlers": [], "level": "WARNING"},
        "paysecure": {"level": _log_level},
        # Refusals and failed sign-ins are in the audit trail, and each request's own line has its code.
        "django.request": {"level": "ERROR"},
        "django.security": {"level": "CRITICAL"},
        "axes": {"level": "ERROR"},
    },
}
