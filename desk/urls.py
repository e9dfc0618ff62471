from django.contrib import admin
from django.urls import path, re_path

from desk import records, views

app_name = "desk"
urlpatterns = [
    re_path(r"^r/", views.not_found),  # Django's "view on site", which no row has, fails on one keyed by a date
    path("stress/", admin.site.admin_view(views.stress), name="stress"),
    path("books/", admin.site.admin_view(records.books), name="books"),
    path("document/<int:pk>.<str:form>", admin.site.admin_view(records.document), name="document"),
    path("payment-file/<int:pk>/", admin.site.admin_view(records.payment_file), name="payment_file"),
    path("do/<slug:slug>/", admin.site.admin_view(views.act), name="act"),
    path("do/<slug:slug>/<int:pk>/", admin.site.admin_view(views.act), name="act"),
]
