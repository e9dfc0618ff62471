import gc
import os
import sys
from importlib import import_module

from django.conf import settings
from django.core.wsgi import get_wsgi_application

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "kakeme.settings")
application = get_wsgi_application()

# Before the server forks. Otherwise the first requests of each process would wait seconds for these.
import_module(settings.ROOT_URLCONF)
import_module("scipy.optimize")
import_module("statements.layout").font()
gc.freeze()  # and a full collection would stop every thread to search all that is loaded
sys.setswitchinterval(0.001)  # after each query a thread waits this long for one that is computing
