"""Lists come newest first, by a cursor, so that new rows do not shift the pages."""

from typing import Any

from rest_framework import exceptions, pagination
from rest_framework.request import Request


class NewestFirst(pagination.CursorPagination):
    ordering, page_size, page_size_query_param, max_page_size = "-pk", 100, "limit", 500

    def decode_cursor(self, request: Request) -> Any:
        cursor = super().decode_cursor(request)
        if cursor and cursor.position is not None and not str(cursor.position).isdecimal():
            raise exceptions.NotFound(self.invalid_cursor_message)
        return cursor
