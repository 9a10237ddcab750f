"""What the name of a column in a price file means."""

import re
from collections.abc import Iterable
from typing import Literal, NamedTuple

from icfnn.tables.names import words_in
from icfnn.tables.table import unaccented

Role = Literal[
    "date", "time", "symbol", "open", "high", "low", "close", "last", "nav", "price", "other"
]

CLOSES: tuple[Role, ...] = ("close", "last", "nav", "price")  # the best first

# English, German, French, Spanish, Portuguese, Italian, Dutch, Nordic, Polish, Czech, Hungarian,
# Turkish, Indonesian, Vietnamese, Greek, Russian, Ukrainian, Arabic, Chinese, Japanese and Korean.
# The first role that a name mentions is its meaning, so "Close date" and "Open price" are no close.
_WORDS: dict[Role, str] = {
    "other": """% percent pct change chg diff var variation variacion variacao variazione return
        prev previous pre prior yesterday vortag vortages veille precedent anterior precedente
        vol volume volumen wolumen turnover umsatz qty quantity traded trades shares cap interest
        dividend dividends div split splits factor coefficient week expiry maturity vwap
        объем изм пред 前 昨 量 额 額 涨跌 漲跌 增长 전일 대비 거래량""",
    "date": """date dates datetime timestamp tradedate datum handelstag fecha data seance dato
        paivamaara tarih tanggal ngay ημερομηνια дата tradingday
        التاريخ تاريخ 日期 日付 年月日 日時 날짜 일자""",
    "time": "time zeit uhrzeit heure hora ora tijd tid czas saat время 时间 時間 時刻 시간",
    "symbol": "symbol ticker isin wkn secid symbole simbolo тикер 代码 代碼 コード 종목코드",
    "open": """open opening eroffnung eroffnungskurs erster ouverture ouv apertura abertura
        openingskoers oppningskurs otwarcie otwarcia acılıs pembukaan откр открытие открытия
        开盘 開盤 始値 시가""",
    "high": """high highest max maximum hoch tageshoch hochst hochstkurs haut maximo maxima massimo
        hoog hoogste hogsta hogst najwyzszy maksymalny yuksek tertinggi cao макс максимум
        最高 高値 고가""",
    "low": """low lowest min minimum tief tagestief tiefst tiefstkurs bas minimo minima laag laagste
        lagsta lagst najnizszy minimalny dusuk terendah thap мин минимум 最低 安値 저가""",
    "close": """close closing closeprice adjclose schluss schlusskurs cloture clot fermeture cierre
        fechamento fecho chiusura slot slotkoers stangning stangningskurs slutkurs sluttkurs
        lukkekurs luk paatoskurssi paatos zamkniecie zamkniecia zaver zaverecny zaro zaroar kapanıs
        penutupan đong_cua κλεισιμο закрытие закрытия закриття إغلاق الإغلاق
        收盘 收盤 收市 終値 종가""",
    "last": """last ltp settle settlement letzter zuletzt dernier ultimo ultima laatste senaste
        senast seneste sidste siste viimeisin ostatnio ostatni posledni utolso son simdi terakhir
        lan_cuoi τελευταια последняя посл 현재가""",
    "nav": """nav navps net_asset_value nettoinventarwert inventarwert anteilswert anteilwert
        valeur_liquidative vl valor_liquidativo valor_cuota valor_da_cota valore_quota
        intrinsieke_waarde andelsvarde 净值 淨值 基準価額 基準価格 기준가""",
    "price": """price prices rate value kurs preis cours prix precio cotizacion preco cotacao prezzo
        koers prijs pris hinta cena kurz arfolyam fiyat harga gia τιμη цена курс ціна السعر
        价格 價格 価格 株価 가격 accum_nav accumulated_nav cumulative_nav
        累计净值 累計淨值 资产净值 資產淨值""",
}
_ADJUSTED = """adj adjusted adjclose bereinigt bereinigter angepasst angepasster ajuste ajustee
    ajustado ajustada aj aggiustata aggiustato rettificata rettificato aangepast aangepaste justerad
    skorygowane duzeltilmis reinvested скорр 复权 復權 前复权 前復權 再投資 调整 調整 수정"""
_INITIALS: dict[str, Role] = {"t": "time", "o": "open", "h": "high", "l": "low", "c": "close"}
# These name a date only when alone: "Day high" is a high.
_DAYS: dict[str, Role] = dict.fromkeys(["day", "tag", "jour", "dia", "giorno", "dag"], "date")
_UNSPACED_SCRIPTS = "\u2e80"  # from here on, a word may stand inside a longer run


class Meaning(NamedTuple):
    role: Role | None
    adjusted: bool
    n_words: int  # of two names for one role, the plainer one is meant


def _terms(vocabulary: str) -> list[str]:
    return [word.replace("_", " ") for word in unaccented(vocabulary).split()]


_ROLES = {term: role for role, vocabulary in _WORDS.items() for term in _terms(vocabulary)}
_ADJUSTED_TERMS = frozenset(_terms(_ADJUSTED))
# The longest term goes first, and hides those inside it: the 額 of 基準価額 is no turnover.
_TERM = re.compile(
    "|".join(
        term if term >= _UNSPACED_SCRIPTS else f"(?<= ){term}(?= )"
        for term in sorted({*_ROLES, *_ADJUSTED_TERMS}, key=len, reverse=True)
    )
)


def meanings_of(names: Iterable[str]) -> dict[str, Meaning]:
    """An initial means something only among others: alone, "C" is likelier a stock's symbol."""
    meanings = {name: meaning_of(name) for name in names}
    initials = [name for name in meanings if name.lower() in _INITIALS]
    if len(initials) == 1:
        meanings[initials[0]] = Meaning(None, False, 1)
    return meanings


def meaning_of(name: str) -> Meaning:
    """
    >>> [meaning_of(name).role for name in ("Close/Last", "Prev Close", "Plus haut", "調整後終値")]
    ['close', 'other', 'high', 'close']
    """
    words = words_in(name)
    text = f" {' '.join(words)} "
    # An explanation in the name, as in "Close, adjusted for splits", does not change its role.
    text = re.split(r"(?<=\w )adjusted for |(?<=\w{5} )adjusted close ", text)[0]
    terms = _TERM.findall(text)
    adjusted = not _ADJUSTED_TERMS.isdisjoint(terms)
    role = next((role for role in _WORDS if role in map(_ROLES.get, terms)), None)
    if role is None:
        role = "price" if adjusted else (_INITIALS | _DAYS).get(text.strip())
    return Meaning(role, adjusted, len(words))
