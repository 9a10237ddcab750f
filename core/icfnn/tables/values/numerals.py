"""Numbers as people write them: 1,234.5  1.234,5  (12)  $3  4 %  1.2M  5 kg."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Mark = Literal[".", ","]
OTHER_MARK: dict[Mark, Mark] = {".": ",", ",": "."}

_LONGEST = 64
_PLAIN_FORMS = str.maketrans(
    {chr(code): chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # full-width ASCII
    | dict.fromkeys("\u2212\u2012\u2013", "-")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u2019\u02bc", "'")
    | dict.fromkeys("\u200b\u200e\u200f\u202a\u202c\ufeff", "")
)
_SWAP_MARKS = str.maketrans(".,", ",.")
_CURRENCY = (
    r"(?:[A-Z]{1,2})?[$¢£¥₠-₿฿元円원]|zł|Kč|kr\.?|Rs\.?|Fr\.|USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY"
    r"|HKD|SGD|INR|KRW|BRL|MXN|SEK|NOK|DKK|PLN|CZK|HUF|RUB|TRY|ZAR|Rp|RM|TL|Ft|lei"
)
_POWERS = {"k": 3, "K": 3, "M": 6, "mn": 6, "Mio": 6, "B": 9, "bn": 9, "Mrd": 9}
_NUMERAL = re.compile(
    rf"""
    (?P<lead>[-+(]?) \ ? (?:(?P<before>{_CURRENCY}|%) [\ \t]*)? (?P<sign>[-+(]?)
    (?P<digits>[.,]?\d(?:[\d.,'\ ]*[\d.,])?) (?P<exponent>[eE][-+]?\d+)?
    (?:(?P<scale>[kK]|\ ?(?:M|B|mn|bn|Mio|Mrd))\b\.?)?  # with a space, K is kelvin
    (?:[\ \t]* (?P<after>{_CURRENCY}|%) | \ ? (?P<unit>(?:[^\W\d_]|[°℃℉])[\w/°^·.]{{0,11}})?)
    (?P<trail>[-)]?)
    """,
    re.VERBOSE,
)
_DIGITS = re.compile(
    r"""
    (?: \d*
      | [1-9]\d{0,2} (?P<group>[,'\ ]) \d{3} (?:(?P=group)\d{3})*
      | [1-9]\d? (?:,\d\d)+ ,\d{3}  # lakhs and crores
    ) (?:\.\d*)?
    """,
    re.VERBOSE,
)
_ACCOUNTANTS_ZERO = re.compile(rf"({_CURRENCY})\s*[-—]+|[-—]+\s*({_CURRENCY})")
# A footnote's mark, or the letters by which statistical offices say "estimated" and the like.
_FLAG = re.compile(r" ?(?:[*#†‡]+|\([A-Za-z]{1,2}\)|\[\w{1,3}\])$| +[bcdefnprsuz]{1,3}$")
_UNGROUP = str.maketrans("", "", ",' ")
_SIGNS = {"": "", "+": "", "-": "-", "()": "-"}
_AMBIGUOUS = re.compile(r"(?<![\d.,])[1-9]\d{0,2}([.,])\d{3}(?![\d.,])")


class Numeral(NamedTuple):
    value: float
    symbol: str = ""  # a currency, or %
    unit: str = ""
    scaled: bool = False  # by a suffix such as K or M


def parse_numeral(text: str, decimal: Mark) -> Numeral | None:
    """The finite number that `text` spells with this decimal mark, if it spells one.

    >>> parse_numeral("(€1.234,50)", ",").value, parse_numeral("1.5", ",")
    (-1234.5, None)
    """
    if len(text) > _LONGEST:
        return None
    text = text if text.isascii() else text.translate(_PLAIN_FORMS)
    if not (match := _NUMERAL.fullmatch(text)):
        zero = _ACCOUNTANTS_ZERO.fullmatch(text)
        return Numeral(0.0, zero[1] or zero[2]) if zero else None
    lead, before, sign, digits, exponent, scale, after, unit, trail = match.groups("")
    if decimal == ",":
        digits = digits.translate(_SWAP_MARKS)
    minus = _SIGNS.get(lead + sign + trail)
    if minus is None or (scale and (exponent or unit)) or not _DIGITS.fullmatch(digits):
        return None
    power = f"e{_POWERS[scale.strip()]}" if scale else exponent
    value = float(minus + digits.translate(_UNGROUP) + power)
    return Numeral(value, before or after, unit, bool(scale)) if math.isfinite(value) else None


def any_numeral(text: str) -> Numeral | None:
    return parse_numeral(text, ".") or parse_numeral(text, ",")


def with_decimal_point(text: str) -> str:
    """A number that has a decimal comma, with a point instead, and its digits ungrouped.

    >>> with_decimal_point("1.234,50 €"), with_decimal_point("Fr. 1 200")
    ('1234.50 €', 'Fr. 1200')
    """
    return re.sub(r"(?<=\d)[.'’\s](?=\d)", "", text).replace(",", ".")


def unflagged(text: str) -> str:
    """A cell without the flag that follows its value.

    >>> unflagged("5.6 bp"), unflagged("190.0#"), unflagged("7 (e)"), unflagged("5 kg")
    ('5.6', '190.0', '7', '5 kg')
    """
    return (len(text) <= _LONGEST and _FLAG.sub("", text)) or text


def is_number(text: str) -> bool:
    numeral = any_numeral(text)
    return numeral is not None and not numeral.unit


def proven_mark(texts: Iterable[str]) -> Mark | None:
    """The decimal mark of most of the numbers that can be read in only one way.

    >>> proven_mark(["1,234", "12,5"]), proven_mark(["1,234", "7"])
    (',', None)
    """
    votes: Counter[Mark] = Counter()
    for text in texts:
        if "." in text or "," in text:
            marks = [mark for mark in OTHER_MARK if parse_numeral(unflagged(text), mark)]
            if len(marks) == 1:
                votes[marks[0]] += 1
    return max(OTHER_MARK, key=votes.__getitem__) if votes else None


def ambiguous_mark(text: str) -> Mark | None:
    """The mark in a number like 1,234, which may be either a decimal or a thousands mark."""
    match = _AMBIGUOUS.search(text)
    if not match or proven_mark([text]) or not any_numeral(text):
        return None
    return "." if match[1] == "." else ","


def plain_numbers(texts: list[str], decimal: Mark) -> NDArray[np.float64]:
    """The quick way, for bare digits. What it leaves as NaN or infinite needs `parse_numeral`."""
    joined = "".join(texts)
    if "_" in joined or (decimal == "," and "." in joined):  # `float` would take these, wrongly
        texts = ["" if "_" in text or OTHER_MARK[decimal] in text else text for text in texts]
    if decimal == ",":
        texts = [text.replace(",", ".") for text in texts]
    try:
        return np.fromiter(map(float, texts), np.float64, len(texts))
    except ValueError:
        return np.fromiter(map(_float_or_nan, texts), np.float64, len(texts))


def _float_or_nan(text: str) -> float:
    try:
        return float(text) if text else math.nan
    except ValueError:
        return math.nan
