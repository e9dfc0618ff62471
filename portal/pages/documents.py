"""The documents that have been issued to the customer."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render

from accounts.models import Account
from portal.pages.base import customer_page, page_of
from statements import delivery


@customer_page
def documents(request: HttpRequest, account: Account) -> HttpResponse:
    return render(
        request,
        "portal/documents.html",
        {"rows": page_of(request, account.document_set.defer("pdf", "csv", "content"))},
    )


@customer_page
def download(request: HttpRequest, account: Account, pk: int, form: str) -> HttpResponse:
    return delivery.download(get_object_or_404(account.document_set, pk=pk), form)
