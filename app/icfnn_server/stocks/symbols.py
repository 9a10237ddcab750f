"""What a symbol looks like, and which exchange it points to."""

import re
from dataclasses import dataclass

from icfnn.errors import InputError

_SYMBOL = re.compile(r"\^?[A-Z0-9][A-Z0-9.=&_-]{0,31}")
# A share class or a unit, as in BRK-B or SPG-PJ, is never a currency's code.
_CRYPTO_PAIR = re.compile(
    r".+-(USD[TC]?|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|HKD|SGD|INR|KRW|RUB|BRL|MXN|TRY|ZAR|SEK|NOK|DKK"
    r"|PLN|BTC|ETH)"
)
_ISIN = re.compile(r"[A-Z]{2}[A-Z0-9]{9}[0-9]")
_US_FUND = re.compile(r"[A-Z]{4}X")

# Yahoo's suffixes and index symbols. NSE and Shenzhen borrow their neighbours' calendars.
_LISTINGS = {
    "ASEX": ".AT",
    "BVMF": ".SA ^BVSP",
    "CMES": ".CBT .CME .CMX .NYM",
    "XAMS": ".AS ^AEX",
    "XASX": ".AX ^AXJO ^AORD",
    "XBKK": ".BK",
    "XBOG": ".CL",
    "XBOM": ".BO .NS ^BSESN ^NSEI ^NSEBANK",
    "XBRU": ".BR ^BFX",
    "XBSE": ".RO",
    "XBUD": ".BD",
    "XBUE": ".BA ^MERV",
    "XCSE": ".CO",
    "XDUB": ".IR",
    "XDUS": ".DU",
    "XETR": ".DE ^GDAXI ^MDAXI ^STOXX50E",
    "XFRA": ".F",
    "XHAM": ".HM",
    "XHEL": ".HE",
    "XHKG": ".HK ^HSI",
    "XICE": ".IC",
    "XIDX": ".JK ^JKSE",
    "XIST": ".IS",
    "XJSE": ".JO",
    "XKAR": ".KA",
    "XKLS": ".KL ^KLSE",
    "XKRX": ".KS .KQ ^KS11",
    "XLIM": ".LM",
    "XLIS": ".LS",
    "XLIT": ".VS",
    "XLON": ".L .IL ^FTSE ^FTMC",
    "XLUX": ".LU",
    "XMAD": ".MC ^IBEX",
    "XMEX": ".MX ^MXX",
    "XMIL": ".MI",
    "XMOS": ".ME",
    "XNYS": ".A .B .US ^GSPC ^DJI ^IXIC ^NDX ^NYA ^RUT ^SPX ^VIX",
    "XNZE": ".NZ ^NZ50",
    "XOSL": ".OL",
    "XPAR": ".PA ^FCHI",
    "XPHS": ".PS",
    "XPRA": ".PR",
    "XRIS": ".RG",
    "XSAU": ".SR",
    "XSES": ".SI ^STI",
    "XSGO": ".SN",
    "XSHG": ".SS .SZ",
    "XSTO": ".ST ^OMX",
    "XSTU": ".SG",
    "XSWX": ".SW ^SSMI",
    "XTAE": ".TA",
    "XTAI": ".TW .TWO ^TWII",
    "XTAL": ".TL",
    "XTKS": ".T ^N225",
    "XTSE": ".TO .V ^GSPTSE",
    "XWAR": ".WA",
    "XWBO": ".VI ^ATX",
}
_CALENDARS = {mark: calendar for calendar, marks in _LISTINGS.items() for mark in marks.split()}
_CALENDARS_OF_KINDS = {"CRYPTOCURRENCY": "24/7", "CURRENCY": "24/5", "FUTURE": "CMES"}


@dataclass(frozen=True)
class Listing:
    """What a price service says of a symbol, in Yahoo's words."""

    kind: str | None = None  # such as EQUITY, FUTURE or MUTUALFUND
    time_zone: str | None = None


UNLISTED = Listing()


def normal_symbol(text: str) -> str:
    symbol = text.strip().upper()
    if not _SYMBOL.fullmatch(symbol):
        raise InputError(
            f"{text[:40]!r} is not a symbol. Use up to 32 letters, digits and . - _ = &, "
            "as in AAPL, BRK-B, SAP.DE, ^GSPC or EURUSD=X."
        )
    return symbol


def calendar_of(symbol: str, listing: Listing = UNLISTED) -> str | None:
    """The calendar that a symbol implies, or None for an ISIN or an unknown suffix or index."""
    if listing.kind in _CALENDARS_OF_KINDS:
        return _CALENDARS_OF_KINDS[listing.kind]
    if _CRYPTO_PAIR.fullmatch(symbol):
        return "24/7"
    if symbol.endswith(("=X", "=F")):
        return "24/5" if symbol.endswith("X") else "CMES"
    if "." in symbol:
        return _CALENDARS.get(symbol[symbol.rindex(".") :])
    return _CALENDARS.get(symbol) if symbol.startswith("^") or _ISIN.fullmatch(symbol) else "XNYS"


def is_fund(symbol: str, listing: Listing = UNLISTED) -> bool:
    return listing.kind == "MUTUALFUND" if listing.kind else bool(_US_FUND.fullmatch(symbol))
