import os

import django

from paysecure.http.handler import Handler

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "paysecure.settings")
django.setup(set_prefix=False)
application = Handler()
