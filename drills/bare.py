"""The product's web application with one more route, a bare view of one query, for the load drill's baseline."""

from importlib import import_module

from django.apps import apps
from django.conf import settings
from django.http import HttpRequest, JsonResponse
from django.urls import path

from kakeme.wsgi import application as application


def bare(request: HttpRequest, pk: int) -> JsonResponse:
    return JsonResponse({"number": apps.get_model("accounts.Account").objects.get(pk=pk).number})


urlpatterns = [path("api/v1/bare/<int:pk>/", bare), *import_module(settings.ROOT_URLCONF).urlpatterns]
settings.ROOT_URLCONF = __name__
