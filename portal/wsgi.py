import logging
import os
from importlib import import_module

from django.core.wsgi import get_wsgi_application

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "portal.settings")
logging.captureWarnings(True)
application = get_wsgi_application()
# Before gunicorn forks, so that its workers share the views and none imports them during a request.
import_module("portal.urls")
