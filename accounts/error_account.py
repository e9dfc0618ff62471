"""The firm's error account (過誤口座), which takes fills that are no customer's."""

from datetime import datetime
from itertools import count

from accounts.models import Account, Business, Course


def error_account(now: datetime) -> Account:
    """Made at first use, as ERROR or, if a customer has that number, ERROR-2. The caller holds the books."""
    new = {"name": "Error account", "business": Business.OWN, "course": Course.STANDARD, "since": now}
    numbers = ("ERROR" + f"-{n}" * (n > 1) for n in count(1))
    accounts = (Account.objects.get_or_create(number=number, defaults=new)[0] for number in numbers)
    return next(account for account in accounts if account.business == Business.OWN)
