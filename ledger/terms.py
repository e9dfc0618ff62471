"""The ledger's words."""

from django.db.models import TextChoices


class Book(TextChoices):
    """The first three are kept for each customer; the rest are the firm's."""

    GENERAL = "general"  # 証券総合取引口座
    FUTURES = "futures"  # 先物・オプション取引口座
    ADVANCE = "advance"  # 立替金: what the customer owes the firm
    BANK = "bank"
    CLEARING = "clearing"
    FEES = "fees"


class MovementKind(TextChoices):
    DEPOSIT = "deposit"
    WITHDRAWAL = "withdrawal"
    TRANSFER_IN = "transfer_in"
    TRANSFER_OUT = "transfer_out"
    MRF_REDEMPTION = "mrf_redemption", "MRF redemption"
    SECURITIES_SALE = "securities_sale"
    RECOVERY = "recovery"  # the firm moves a sale's proceeds against an advance


IMPORTED_MOVEMENTS = MovementKind.values[:4]


class EntryKind(TextChoices):
    DEPOSIT = "deposit"
    WITHDRAWAL = "withdrawal"
    TRANSFER_IN = "transfer_in"
    TRANSFER_OUT = "transfer_out"
    MRF_REDEMPTION = "mrf_redemption", "MRF redemption"
    SECURITIES_SALE = "securities_sale"
    RECOVERY = "recovery"
    SWEEP = "sweep"
    ADVANCE = "advance"
    REPAYMENT = "repayment"
    PROCEEDS = "proceeds"  # a premium, a realised gain or loss, or an exercise
    FEE = "fee"


class Side(TextChoices):
    BUY = "buy"
    SELL = "sell"


class Effect(TextChoices):
    OPEN = "open"  # 新規
    CLOSE = "close"  # 返済


class Direction(TextChoices):
    LONG = "long"  # 買建
    SHORT = "short"  # 売建

    @classmethod
    def of(cls, side: str, effect: str) -> "Direction":
        """The position that a trade opens or closes: selling to close ends a long."""
        return cls.LONG if (side == Side.BUY) == (effect == Effect.OPEN) else cls.SHORT

    @property
    def closing_side(self) -> Side:
        return Side.SELL if self is Direction.LONG else Side.BUY


class Reason(TextChoices):
    TRADE = "trade"
    FORCED = "forced"  # 強制決済
    SQ = "sq", "SQ"
    EXERCISE = "exercise"  # 権利行使
    ASSIGNMENT = "assignment"  # 割当
    LAPSE = "lapse"  # 権利消滅


class Origin(TextChoices):
    """Who gave a fact its reference. Each has its own series, so none can collide with another's."""

    FILE = "file"
    VENUE = "venue"
    CUSTOMER = "customer"
    KAKEME = "kakeme"
