"""Django's settings. All that differs between machines comes from the environment, as docs/operating.md lists."""

import os
from datetime import timedelta
from pathlib import Path
from urllib.parse import urlsplit

import django_stubs_ext

from portal import environment, logs
from portal.environment import address, env, number
from portal.schema_settings import SPECTACULAR
from portal.secret_key import stored_key

django_stubs_ext.monkeypatch()

PACKAGE = Path(__file__).resolve().parent
# A wheel carries templates/ and static/ inside this package; a checkout has them beside it.
ASSETS = PACKAGE if (PACKAGE / "templates").is_dir() else PACKAGE.parent

DATA_DIR = Path(env.str("SWITCHYARD_DATA_DIR", "") or "data").resolve()
# Not through `env`, which takes a value that begins with $ for the name of another variable.
_given_key = os.environ.get("SECRET_KEY")
try:
    if not (_given_key and env.str("DATABASE_URL", "")):
        DATA_DIR.mkdir(mode=0o700, parents=True, exist_ok=True)
    SECRET_KEY = _given_key or stored_key(DATA_DIR)
except OSError as error:
    raise SystemExit(
        f"SWITCHYARD_DATA_DIR is {DATA_DIR}, which cannot be used: {error.strerror}. Give a folder that this user may "
        "write, such as /var/lib/switchyard, or set both DATABASE_URL and SECRET_KEY."
    ) from None
# Only for reading what was sealed under it. SECRET_KEY_FALLBACKS would also revive sessions that were ended.
OLD_SECRET_KEY = os.environ.get("SWITCHYARD_OLD_SECRET_KEY", "")

if _database := address("DATABASE_URL", "postgres://USER:PASSWORD@HOST/NAME", environment.database):
    DATABASES = {"default": _database | {"CONN_MAX_AGE": 600, "CONN_HEALTH_CHECKS": True}}
else:
    DATABASES = {"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": DATA_DIR / "switchyard.sqlite3"}}
if DATABASES["default"]["ENGINE"].endswith("sqlite3"):
    DATABASES["default"]["CONN_MAX_AGE"] = 600
    DATABASES["default"]["OPTIONS"] = {
        "transaction_mode": "IMMEDIATE",
        "timeout": 60,
        "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; PRAGMA cache_size=-32000",
    }
else:
    # Without these, a process would wait many minutes for a server that has vanished from the network.
    _timeouts = {"connect_timeout": 10, "keepalives_idle": 30, "keepalives_interval": 10, "tcp_user_timeout": 60_000}
    DATABASES["default"]["OPTIONS"] = _timeouts | DATABASES["default"].get("OPTIONS", {})
    # Of several hosts, the primary is wanted, and not the first that answers.
    if "," in DATABASES["default"]["HOST"]:
        DATABASES["default"]["OPTIONS"].setdefault("target_session_attrs", "read-write")
# Not among DATABASES, since nothing but `registration.database.standby` may open it.
STANDBY_DATABASE = address("STANDBY_DATABASE_URL", "postgres://USER:PASSWORD@HOST/NAME", environment.database)
if STANDBY_DATABASE:
    if not STANDBY_DATABASE["ENGINE"] == DATABASES["default"]["ENGINE"] == "django.db.backends.postgresql":
        raise SystemExit("STANDBY_DATABASE_URL and DATABASE_URL must both name PostgreSQL. Correct them, or unset it.")
    # Far shorter than the primary's, since the primary can be read instead.
    _timeouts = {"connect_timeout": 2, "keepalives_idle": 4, "keepalives_interval": 2, "tcp_user_timeout": 10_000}
    STANDBY_DATABASE["OPTIONS"] = _timeouts | STANDBY_DATABASE.get("OPTIONS", {})
# The time limit of a request's query. Its waits for a lock and for a connection follow from it.
MAX_QUERY_SECONDS = number("SWITCHYARD_QUERY_SECONDS", 30, minimum=1)
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

# The address at which people reach the site. Until it is set, only this machine is answered.
SITE_URL: str = address("SWITCHYARD_URL", "https://hub.example.com", environment.site) or "http://127.0.0.1:8000"
_site = urlsplit(SITE_URL)
ALLOWED_HOSTS = ["127.0.0.1", "localhost", "[::1]", _site.hostname]
CSRF_TRUSTED_ORIGINS = [f"{_site.scheme}://{_site.netloc}"]
LOOPBACK_ONLY = (_site.scheme, _site.hostname) == ("http", "127.0.0.1")
# Plain HTTP crosses a network only if SWITCHYARD_URL says so, and `check --deploy` then warns of it.
if _site.scheme == "https" or LOOPBACK_ONLY:
    SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = True
    # With no HTTPS address to redirect to, `keep_http_on_loopback` refuses other machines instead.
    SECURE_REDIRECT_EXEMPT = [r""] if LOOPBACK_ONLY else [r"^healthz$"]
    SECURE_HSTS_SECONDS = 365 * 24 * 3600
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True
if _site.scheme == "https":
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
# How many proxies add to X-Forwarded-For. gunicorn is given no certificate, so HTTPS means at least one.
PROXIES = number("SWITCHYARD_PROXIES", 1 if _site.scheme == "https" else 0)
# Set by `demo`, which has no rate limit, lock-out or required second factor, lets webhooks reach private
# addresses, and shows customers' links to read-only users. It means nothing on a network.
DEMO = LOOPBACK_ONLY and env.bool("SWITCHYARD_DEMO", False)

CONTENT_SECURITY_POLICY = {
    "DIRECTIVES": {
        "default-src": ["'self'"],
        # Tabler's ticks and arrows, and a second factor's QR code.
        "img-src": ["'self'", "data:"],
        "object-src": ["'none'"],
        "base-uri": ["'none'"],
        "form-action": ["'self'"],
        "frame-ancestors": ["'none'"],
    }
}

INSTALLED_APPS = [
    "registration.apps.RegistrationConfig",
    "portal.apps.MarketAdminConfig",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.humanize",
    "django.contrib.messages",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "django.forms",
    "axes",
    "django_filters",
    "django_otp",
    "django_otp.plugins.otp_static",
    "django_otp.plugins.otp_totp",
    "django_q",
    "rest_framework",
    "drf_spectacular",
    "drf_spectacular_sidecar",
]
MIDDLEWARE = [
    "portal.middleware.request_logging.trace_request",
    "portal.middleware.early_checks.let_probes_name_any_host",
    "portal.middleware.early_checks.keep_http_on_loopback",
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "csp.middleware.CSPMiddleware",
    "portal.middleware.early_checks.refuse_null_bytes",
    "portal.middleware.connection_pool.lend_connection",
    "portal.middleware.downloads.release_resources",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "portal.middleware.login_guards.require_second_factor",
    "django.contrib.messages.middleware.MessageMiddleware",
    "portal.middleware.delegation.ActForChosenCompany",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "portal.middleware.limits.limit_requests",
    "portal.middleware.access_records.record_access",
    "portal.middleware.downloads.Downloads",
    "axes.middleware.AxesMiddleware",
]
ROOT_URLCONF = "portal.urls"
FORM_RENDERER = "django.forms.renderers.TemplatesSetting"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [ASSETS / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "portal.context_processors.market",
            ],
            "libraries": {"x12": "portal.ui.x12_tags", "shared_work": "portal.ui.shared_work_tags"},
            "builtins": [
                "portal.ui.tags",
                "portal.ui.menus",
                "portal.pages.menu",
                "portal.middleware.delegation",
                "django.contrib.humanize.templatetags.humanize",
            ],
        },
    }
]

STATIC_URL = "/static/"
STATICFILES_DIRS = [ASSETS / "static"]
# Served from where they are installed, so there is no collectstatic step.
WHITENOISE_USE_FINDERS = True

AUTH_USER_MODEL = "registration.User"
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator", "OPTIONS": {"min_length": 12}},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
    {"NAME": "django.contrib.auth.password_validation.UserAttributeSimilarityValidator"},
]
LOGIN_URL = "login"
LOGIN_REDIRECT_URL = "home"
LOGOUT_REDIRECT_URL = "login"
SESSION_ENGINE = "portal.sessions"
SESSION_COOKIE_AGE = 12 * 3600
OTP_TOTP_ISSUER = "Switchyard"

AUTHENTICATION_BACKENDS = ["portal.middleware.login_guards.LockOuts", "portal.middleware.login_guards.Passwords"]
AXES_ENABLED = not DEMO
# The pair is locked: by name alone anyone could lock anyone out, and by address alone one clerk a whole office.
AXES_LOCKOUT_PARAMETERS = [["username", "ip_address"]]
AXES_FAILURE_LIMIT = 5
AXES_COOLOFF_TIME = timedelta(minutes=15)
AXES_RESET_ON_SUCCESS = True
AXES_RESET_COOL_OFF_ON_FAILURE_DURING_LOCKOUT = False
AXES_CLIENT_IP_CALLABLE = "portal.middleware.client_address.client_network"
AXES_LOCKOUT_CALLABLE = "portal.middleware.login_guards.locked_out"
AXES_DISABLE_ACCESS_LOG = True
AXES_ENABLE_ADMIN = AXES_VERBOSE = False

TIME_ZONE = "America/Chicago"
USE_TZ = True
USE_I18N = False
FORMAT_MODULE_PATH = "portal.locale_formats"

# Room for a batch of 1,000 transactions with their premise data.
DATA_UPLOAD_MAX_MEMORY_SIZE = 20 * 1024 * 1024
# Requests a minute from one token or user. An address with neither gets a fifth of it.
RATE_LIMIT = number("SWITCHYARD_RATE_LIMIT", 3000)

_mail_server = address("EMAIL_URL", "smtp+tls://USER:PASSWORD@HOST:587", environment.mail_server)
vars().update(_mail_server or environment.mail_server("smtp://localhost:25"))
EMAIL_TIMEOUT = 20
_sender = address("SWITCHYARD_FROM_EMAIL", "Switchyard <hub@example.com>", environment.sender)
DEFAULT_FROM_EMAIL = _sender or "Switchyard <switchyard@localhost>"

WEB_CONCURRENCY = number("WEB_CONCURRENCY", 2, minimum=1)
# Of each web process. Only a few run requests at one time: see portal/middleware/connection_pool.py.
WEB_THREADS = 64
# More than the 30 days for which a row that is sent again is known as a repeat.
FILE_DAYS = number("SWITCHYARD_FILE_DAYS", 90, minimum=31)
HANG_SECONDS = number("SWITCHYARD_HANG_SECONDS", 30, minimum=1)

SHARED_WORKERS = number("SWITCHYARD_WORKERS", 2, minimum=1)

# registration/server/cluster.py gives django-q2 its queue and its number of workers.
Q_CLUSTER = {
    "name": "switchyard",
    "label": "Workers",
    "timeout": 300,
    # Unused, but django-q2 warns unless it is above `timeout`.
    "retry": 600,
    "catch_up": False,
    "save_limit": -1,
    "log_level": "WARNING",
}

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": [
        "portal.authentication.BearerToken",
        "rest_framework.authentication.SessionAuthentication",
    ],
    "DEFAULT_PERMISSION_CLASSES": ["portal.authentication.ByRole"],
    "DEFAULT_PARSER_CLASSES": ["portal.api.exact_json.ExactJSONParser"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_FILTER_BACKENDS": ["django_filters.rest_framework.DjangoFilterBackend"],
    "DEFAULT_PAGINATION_CLASS": "portal.api.paging.Pagination",
    "DEFAULT_SCHEMA_CLASS": "drf_spectacular.openapi.AutoSchema",
    "EXCEPTION_HANDLER": "portal.api.errors.handle",
    "COERCE_DECIMAL_TO_STRING": False,
    "URL_FORMAT_OVERRIDE": None,
}
SPECTACULAR_SETTINGS = SPECTACULAR

# A typo here would mean the plain form, which a log collector cannot read.
environment.check_choice("SWITCHYARD_LOG_FORMAT", "json", "plain")
LOGGING = logs.LOGGING
