"""Text in any encoding, turned into UTF-8."""

import codecs
import io
import re
from collections.abc import Iterator

from icfnn.errors import InputError

_CHUNK = 1 << 20
_SAMPLE = 1 << 16
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LATIN_PAGES = ["cp1252", "cp1250", "cp1254", "cp1257", "cp850", "mac_roman"]
_OTHER_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874"]
_OTHER_PAGES += ["cp932", "cp949", "gb18030", "big5"]
# The codes of each script's everyday characters. Korean's lie among the Chinese, so it goes first.
_EVERYDAY = {
    "cp949": rb"[\xa1-\xa3\xb0-\xc8][\xa1-\xfe]",
    "gb18030": rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x98].",
    "big5": rb"[\xa1-\xc6].",
}
_CONTROLS = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1e]")
_HIGH_RUN = re.compile(rb"[\x80-\xff]+")
# What a wrong code page makes of letters: a sign inside a word, or a capital after a small letter.
_MISREAD = re.compile(
    r"\ufffd|[A-Za-z][¡-¬¯±¶¹¼-¿‚„†‡‰ˆ˜][a-z]|[a-z][³¸]\w|[a-z][ŸŠŒŽÀ-ÖØ-Þ]|[a-z]¹|£[^\W\d]{3}"
)
_KANA_IN_CP932 = re.compile(rb"(?:\x82[\x9f-\xf1]|\x83[\x40-\x96]){3}")
_ESCAPED_BYTE = re.compile("[\udc80-\udcff]")


def to_utf8(data: bytes, encoding: str | None, warnings: list[str]) -> bytes:
    """The text without a byte-order mark, NUL padding or an old end-of-file mark."""
    encoding = encoding or _marked_encoding(data)
    if encoding:
        data = _transcode(data, encoding)
    sample = data[:_SAMPLE]
    if len(_CONTROLS.findall(sample)) > max(2, len(sample) // 100) or not sample.strip(b"\0"):
        raise InputError(
            "The file is not a table: it holds binary data. Send CSV, xlsx, Parquet or JSON."
        )
    if not encoding and not _is_utf8(data):
        data = _from_legacy(data, warnings)
    return data.removeprefix(codecs.BOM_UTF8).replace(b"\0", b"").removesuffix(b"\x1a")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a NUL beside each ASCII character.
    even, odd = data[0:2000:2], data[1:2000:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return encoding
    return None


def _decode(data: bytes, encoding: str, errors: str = "strict") -> Iterator[str]:
    chunks = (data[start : start + _CHUNK] for start in range(0, len(data), _CHUNK))
    return codecs.iterdecode(chunks, encoding, errors)


def _encoded(texts: Iterator[str]) -> bytes:
    """Unlike `join`, this never holds the whole text twice."""
    out = io.BytesIO()
    out.writelines(map(str.encode, texts))
    return out.getvalue()


def _transcode(data: bytes, encoding: str) -> bytes:
    try:
        return _encoded(_decode(data, encoding))
    except UnicodeError as error:
        raise InputError(
            f"The file is not valid {encoding} text. Set `encoding` to the one that it was saved "
            "in, or save it as UTF-8."
        ) from error


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or all(_decode(data, "utf-8"))
    except UnicodeDecodeError:
        return False


def _from_legacy(data: bytes, warnings: list[str]) -> bytes:
    sample = _foreign_lines(data)
    as_utf8 = sample.decode("utf-8", "surrogateescape")
    broken = len(_ESCAPED_BYTE.findall(as_utf8))
    whole = sum(not character.isascii() for character in as_utf8) - broken
    if whole >= 2 * broken:
        warnings.append(
            "The file is UTF-8 except for some stray bytes, which were read as cp1252. Check its "
            "text, or set `encoding`."
        )
        texts = _decode(data, "utf-8", "surrogateescape")
        return _encoded(_ESCAPED_BYTE.sub(_as_cp1252, text) for text in texts)
    encoding = _guess_code_page(sample)
    words = sample.decode(encoding, "replace").split()  # none, if all are no-break spaces
    example = max(words, key=lambda word: not word.isascii(), default="")
    warnings.append(
        f"The file is not UTF-8, and was read as {encoding}. "
        f"If {example[:60]!r} looks wrong, set `encoding`."
    )
    return _transcode(data, encoding)


def _as_cp1252(escaped: re.Match[str]) -> str:
    return escaped[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _foreign_lines(data: bytes) -> bytes:
    """The first lines that are not ASCII: only they say anything about the encoding."""
    sample = bytearray()
    position = 0
    while len(sample) < _SAMPLE and (run := _HIGH_RUN.search(data, position)):
        earliest = max(position, run.start() - 200)
        start = data.rfind(b"\n", earliest, run.start()) + 1 or earliest
        position = data.find(b"\n", run.start(), start + _SAMPLE) + 1 or start + _SAMPLE
        sample += data[start:position]
    return bytes(sample)


def _east_asian_page(sample: bytes) -> str | None:
    """A wrong page of these may decode the text too, but into characters that are seldom used."""
    pairs = re.findall(rb"(?s)[\x80-\xff].?", sample)
    shares = {
        page: sum(bool(re.fullmatch(codes, pair)) for pair in pairs) / len(pairs)
        for page, codes in _EVERYDAY.items()
        if "\ufffd" not in sample.decode(page, "replace")[:-1]  # the sample may end anywhere
    }
    best = max(shares, key=shares.__getitem__, default=None)
    return best if best and shares[best] >= 0.85 else None


def _guess_code_page(sample: bytes) -> str:
    """Latin scripts have an accent here and there; in others, whole words lie outside ASCII."""
    if _KANA_IN_CP932.search(sample) and "\ufffd" not in sample.decode("cp932", "replace"):
        return "cp932"  # its second bytes are often ASCII, which looks like a Latin script
    runs = [len(run) for run in _HIGH_RUN.findall(sample)]
    in_words = len(re.findall(rb"[A-Za-z]{2}[\x80-\xff]|[\x80-\xff][A-Za-z]{2}", sample))
    latin = runs.count(1) >= 0.7 * len(runs) or (max(runs) <= 3 and 2 * in_words >= len(runs))
    pages = _OTHER_PAGES
    if latin:
        faults = {p: len(_MISREAD.findall(sample.decode(p, "replace"))) for p in _LATIN_PAGES}
        pages = [page for page in _LATIN_PAGES if faults[page] == min(faults.values())]
        if pages[0] in ("cp1252", "cp1250"):
            return pages[0]  # by far the commonest, and short texts mislead the detector
    elif page := _east_asian_page(sample):
        return page

    from charset_normalizer import from_bytes

    words = b" ".join(word for word in re.split(rb"[\s,;\"]+", sample) if not word.isascii())
    best = from_bytes(words, cp_isolation=pages).best()
    return best.encoding if best else "cp1252"
