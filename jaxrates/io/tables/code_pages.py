"""Which legacy code page a file is in, from as little as one name.

Each page is scored by how likely its reading is as text: every script does most of its writing in a few of its signs.
"""

import itertools
import math
import re
import unicodedata
from collections.abc import Callable

_RUSSIAN = "оеаинтсрвлкмдпуяыгзб"
_COMMON_LETTERS = {
    "cp1252": "éèàäöüßçãõáíóúñåøæêâ",
    "cp1251": _RUSSIAN,
    "koi8_r": _RUSSIAN,
    "cp1253": "αοιετσςνηυρπκμλάέίόδ",
    "cp1255": "יוהלארתבמשנעםדקחפכןג",
    "cp1256": "اليمونرتبةعدسفهكقأحج",
    "cp874": "านรอกเงมยลวดทสตะปบคห",
}
# The first bytes of the everyday signs, and one over the chance of each in ordinary text.
_COMMON_SIGNS = {
    "gbk": (range(0xB0, 0xD8), 900),
    "cp949": (range(0xB0, 0xC9), 300),
    "euc_jp": ((0xA4, 0xA5, *range(0xB0, 0xD0)), 1200),
    "cp950": (range(0xA4, 0xC7), 1300),
}
# A Korean syllable is mostly one of these vowels, with no final consonant or one of these.
_PLAIN_SYLLABLE = re.compile(
    "[\u1100-\u1112][\u1161\u1162\u1165-\u1167\u1169\u116a\u116d-\u116f\u1172\u1173\u1175][\u11a8\u11ab\u11af\u11b7\u11b8\u11bc]?"
)
_WORD = re.compile(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff@\[-`{}~]*")
_USUAL = ("cp1252", "cp1251", "gbk", "cp949", "cp950")
_RARE_SIGN = 1e-8
_WORDS_TRIED = 300


def likeliest_page(content: bytes) -> str:
    words = list(dict.fromkeys(_WORD.findall(content[: 2**20])))[:_WORDS_TRIED]

    def score(page: str) -> float:
        chance: Callable[[str, str], list[float]] = _as_letters if page in _COMMON_LETTERS else _as_signs
        try:
            chances = [part for word in words for part in chance(word.decode(page), page)]
        except UnicodeError:
            return -math.inf
        return sum(map(math.log, chances)) + math.log(1 if page in _USUAL else 0.01)

    return max([*_COMMON_LETTERS, *_COMMON_SIGNS], key=score)


def _as_letters(word: str, page: str) -> list[float]:
    foreign = [sign for sign in word if not sign.isascii()]
    chances = [0.045 if sign.lower() in _COMMON_LETTERS[page] else 0.008 for sign in foreign]
    symbols = sum(unicodedata.category(sign)[0] not in "LM" for sign in foreign)
    if page == "cp1252":  # accents and symbols stand among plain letters, and seldom together
        oddities = len(re.findall(r"(?<=[^\x00-\x7f]{2})[^\x00-\x7f]", word))
    else:
        oddities = symbols + (len(foreign) < len(word)) + (len(word) == 1)
    oddities += sum(first.islower() and second.isupper() for first, second in itertools.pairwise(word))
    return [*chances, *[0.01] * oddities]


def _as_signs(word: str, page: str) -> list[float]:
    firsts, count = _COMMON_SIGNS[page]

    def chance(sign: str) -> float:
        first, *trailing = sign.encode(page)
        common = first in firsts and (page == "cp950" or trailing[0] > 0xA0)
        if page == "cp949" and not _PLAIN_SYLLABLE.fullmatch(unicodedata.normalize("NFD", sign)):
            return 0.05 / count if common else _RARE_SIGN
        return 1 / count if common else _RARE_SIGN

    chances = [chance(sign) for sign in word if not sign.isascii()]
    return [*chances, 0.1] if len(chances) == 1 else chances
