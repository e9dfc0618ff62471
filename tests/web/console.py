"""Two members of staff at the console: one asks, and the other approves."""

from html import unescape

from ledger.models import Correction
from oversight.models import Approval
from tests.support.web import employee, signed_in, text_of


class Console:
    def __init__(self, role="operations"):
        self.asker, self.colleague = (signed_in(employee(role, name)) for name in ("asker", "colleague"))

    def page(self, path, language="en"):
        return unescape(text_of(self.asker.get(f"/admin/{path}", headers={"Accept-Language": language})))

    def do(self, action, client=None, **data):
        if "file" in data:
            data["file"].seek(0)
        data = {"reason": "A sample reason", **data}
        return unescape(text_of((client or self.asker).post(f"/admin/do/{action}/", data, follow=True)))

    def ask(self, action, **data):
        assert "waiting for a second person" in self.do(action, **data)
        return f"approve/{Approval.objects.latest('pk').pk}"

    def with_approval(self, action, *effects, **data):
        """Each of them is shown `effects` first, and nothing is corrected until the second has approved."""
        corrections = Correction.objects.count()
        pages = [self.do(action, preview=1, **data)] if effects else []
        approve = self.ask(action, **data)
        pages.append(unescape(text_of(self.colleague.get(f"/admin/do/{approve}/"))))
        assert [effect for effect in effects for page in pages if effect not in page] == [], (
            Approval.objects.last().summary
        )
        assert "A second person must" in self.do(approve)
        assert Correction.objects.count() == corrections
        assert "Nothing was changed" not in self.do(approve, self.colleague)
        assert Approval.objects.latest("pk").approved
