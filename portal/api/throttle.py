"""The API's rate limit, which every web process shares through PostgreSQL."""

from typing import TYPE_CHECKING

from rest_framework.request import Request
from rest_framework.throttling import UserRateThrottle

from basics.database import fetch_prepared
from portal.models import RecentRequests

if TYPE_CHECKING:
    from rest_framework.views import APIView

_STILL_COUNTING = "ARRAY(SELECT at FROM unnest(recent.times) at WHERE at > %(since)s::float8)"
_LET_THROUGH = f"""
    INSERT INTO portal_recentrequests AS recent (user_id, times)
    SELECT %(user)s::bigint, ARRAY[%(now)s::float8] WHERE %(most)s::bigint > 0
    ON CONFLICT (user_id) DO UPDATE SET times = excluded.times || {_STILL_COUNTING}
    WHERE cardinality({_STILL_COUNTING}) < %(most)s
    RETURNING true
"""


class SharedRateThrottle(UserRateThrottle):
    """Counts and judges in one statement. Through the cache that takes five, and requests that overlap go uncounted."""

    num_requests: int
    duration: int

    def allow_request(self, request: Request, view: "APIView") -> bool:
        if self.rate is None or not request.user.is_authenticated:
            return super().allow_request(request, view)  # the cache forgets addresses, which have no end
        self.now = self.timer()
        user, since = request.user.pk, self.now - self.duration
        if fetch_prepared(_LET_THROUGH, {"user": user, "now": self.now, "since": since, "most": self.num_requests}):
            return True
        times = RecentRequests.objects.filter(user=user).values_list("times", flat=True).first() or []
        self.history = sorted((at for at in times if at > since), reverse=True)  # for Retry-After
        return False
