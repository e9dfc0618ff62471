"""Handing over an issued document."""

from pathlib import Path
from urllib.parse import quote

from django.db.models import QuerySet
from django.http import Http404, HttpResponse

from basics.drafts import drafted
from statements.models import Document

CONTENT_TYPES = {"pdf": "application/pdf", "csv": "text/csv; charset=utf-8"}


def download(document: Document, form: str) -> HttpResponse:
    if form not in CONTENT_TYPES:
        raise Http404
    headers = {"Content-Disposition": f'attachment; filename="{document}.{form}"'}
    return HttpResponse(bytes(getattr(document, form)), content_type=CONTENT_TYPES[form], headers=headers)


def write_out(documents: QuerySet[Document], folder: Path) -> int:
    written = 0
    for document in documents.select_related("account").iterator(100):
        for form in CONTENT_TYPES:
            with drafted(folder / f"{quote(document.account.number, safe='')}-{document}.{form}") as stream:
                stream.write(bytes(getattr(document, form)))
        written += 1
    return written
