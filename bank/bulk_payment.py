"""Writing a Zengin bulk payment file (総合振込, type 21). Records are 120 bytes."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from accounts.rules import BankRules

MOST_YEN = 10**10 - 1
_KINDS = {"普通": "1", "当座": "2", "貯蓄": "4", "ORDINARY": "1", "CURRENT": "2", "SAVINGS": "4"}
_PAYEE = re.compile(rf"(\d{{4}})[ /-]*(\d{{3}})[ /-]+({'|'.join(_KINDS)}|[1249])[ /-]+(\d{{1,7}}) +(.+)", re.ASCII)
_HALF_WIDTH = {unicodedata.normalize("NFKC", chr(code)): chr(code) for code in range(0xFF62, 0xFFA0)}
# Banks take no small kana, long mark or middle dot.
_PLAINER = str.maketrans("ァィゥェォッャュョヮヵヶー・‐−", "アイウエオツヤユヨワカケ-.--")
_KATAKANA = {code: code + 0x60 for code in range(0x3041, 0x3097)}
_ALLOWED = re.compile(r"[0-9A-Z ()./,\-\uff62\uff63\uff66\uff71-\uff9f]*")


class Payee(NamedTuple):
    bank: str
    branch: str
    kind: str
    number: str
    name: str

    @classmethod
    def parse(cls, text: str) -> "Payee":
        """From a payout bank such as "0001 001 普通 1234567 ミホン タロウ"."""
        if not (found := _PAYEE.fullmatch(unicodedata.normalize("NFKC", text).upper().strip())):
            raise ValueError("it is not a bank code, a branch code, a kind of account, a number and a name")
        return cls(found[1], found[2], _KINDS.get(found[3], found[3]), found[4], bank_kana(found[5]))


class Payment(NamedTuple):
    id: int
    payee: Payee
    amount: int


def bank_kana(text: str) -> str:
    wide = unicodedata.normalize("NFKC", text).upper().translate(_KATAKANA).translate(_PLAINER)
    narrow = "".join(_HALF_WIDTH.get(letter, letter) for letter in unicodedata.normalize("NFD", wide))
    if not _ALLOWED.fullmatch(narrow):
        raise ValueError("a name for the bank must be in kana, capitals and digits")
    return narrow


def write(firm: BankRules, pay_on: date, payments: Sequence[Payment]) -> bytes:
    header = (
        f"1210{firm.client_code:0>10}{_text(firm.client_name, 40)}{pay_on:%m%d}{firm.bank_code:0>4}"
        f"{_text(firm.bank_name, 15)}{firm.branch_code:0>3}{_text(firm.branch_name, 15)}"
        f"{firm.account_kind}{firm.account_number:0>7}"
    )
    data = (
        f"2{payee.bank}{'':15}{payee.branch}{'':15}0000{payee.kind}{payee.number:0>7}{_text(payee.name, 30)}"
        f"{amount:010}0{pk:010}{0:010}7"
        for pk, payee, amount in payments
    )
    trailer = f"8{len(payments):06}{sum(each.amount for each in payments):012}"
    return "".join(f"{record:120}\r\n" for record in (header, *data, trailer, "9")).encode("cp932")


def _text(text: str, width: int) -> str:
    return f"{bank_kana(text):{width}.{width}}"
