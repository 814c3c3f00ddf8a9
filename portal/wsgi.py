import gc
import logging
import os
from importlib import import_module

from django.core.wsgi import get_wsgi_application

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "portal.settings")
logging.captureWarnings(True)
application = get_wsgi_application()
# Before gunicorn forks, so that its workers share the views and none imports them during a request.
import_module("portal.urls")
# All of that lives to the end. The garbage collector would stop a request for 100 ms to walk through it.
gc.freeze()
