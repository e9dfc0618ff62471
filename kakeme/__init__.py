"""The project: settings, URLs, the Celery app, the command line, the embedded servers and the demo."""
