from django.conf import settings
from django.core.exceptions import ImproperlyConfigured

from paysecure.core.keyring import Keyring


def keyring() -> Keyring:
    if settings.PAYSECURE_KEYS is None:
        raise ImproperlyConfigured(f"There are no keys in {settings.PAYSECURE_HOME}. Run `paysecure init`.")
    return settings.PAYSECURE_KEYS
