from django.urls import path

from portal.api import gateway

app_name = "api"
urlpatterns = [
    path("gateway/instructions/", gateway.Instructions.as_view()),
    path("gateway/reports/", gateway.Reports.as_view()),
]
