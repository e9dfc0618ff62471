from django.contrib import admin
from django.urls import path

from desk import views

app_name = "desk"
urlpatterns = [
    path("stress/", admin.site.admin_view(views.stress), name="stress"),
    path("do/<slug:slug>/", admin.site.admin_view(views.act), name="act"),
    path("do/<slug:slug>/<int:pk>/", admin.site.admin_view(views.act), name="act"),
]
