"""Finding a name whether it was typed in full or half width, in hiragana or katakana, with spaces or without."""

import re
import unicodedata

from django.db.models import Func

_HIRAGANA = "".join(map(chr, range(0x3041, 0x3097)))
_KATAKANA = "".join(map(chr, range(0x30A1, 0x30F7)))


class Searchable(Func):
    """In SQL, what `folded` does in Python."""

    arg_joiner = " || '|' || "
    template = f"translate(lower(normalize(%(expressions)s, NFKC) COLLATE \"C\"), '{_HIRAGANA} ', '{_KATAKANA}')"


def folded(text: str) -> str:
    narrow = unicodedata.normalize("NFKC", text).translate(str.maketrans(_HIRAGANA, _KATAKANA, " \0"))
    return re.sub("[A-Z]+", lambda capitals: capitals[0].lower(), narrow)
