"""What a symbol looks like, and which exchange it points to."""

import re

from icfnn.errors import InputError

_SYMBOL = re.compile(r"\^?[A-Z0-9][A-Z0-9.=&_-]{0,31}")
_CRYPTO_PAIR = re.compile(r".+-(USD|USDT|USDC|EUR|GBP|JPY|CAD|AUD|INR|KRW|BTC|ETH)")

# Yahoo's suffixes and index symbols. NSE and Shenzhen borrow their neighbours' calendars.
_LISTINGS = {
    "ASEX": ".AT",
    "BVMF": ".SA ^BVSP",
    "XAMS": ".AS ^AEX",
    "XASX": ".AX ^AXJO ^AORD",
    "XBKK": ".BK",
    "XBOM": ".BO .NS ^BSESN ^NSEI ^NSEBANK",
    "XBRU": ".BR ^BFX",
    "XBUE": ".BA ^MERV",
    "XCSE": ".CO",
    "XDUB": ".IR",
    "XETR": ".DE ^GDAXI ^MDAXI ^STOXX50E",
    "XFRA": ".F",
    "XHEL": ".HE",
    "XHKG": ".HK ^HSI",
    "XIDX": ".JK ^JKSE",
    "XIST": ".IS",
    "XJSE": ".JO",
    "XKLS": ".KL ^KLSE",
    "XKRX": ".KS .KQ ^KS11",
    "XLIS": ".LS",
    "XLON": ".L .IL ^FTSE ^FTMC",
    "XMAD": ".MC ^IBEX",
    "XMEX": ".MX ^MXX",
    "XMIL": ".MI",
    "XNYS": ".A .B .US ^GSPC ^DJI ^IXIC ^NDX ^NYA ^RUT ^SPX ^VIX",
    "XNZE": ".NZ ^NZ50",
    "XOSL": ".OL",
    "XPAR": ".PA ^FCHI",
    "XSAU": ".SR",
    "XSES": ".SI ^STI",
    "XSHG": ".SS .SZ",
    "XSTO": ".ST ^OMX",
    "XSWX": ".SW ^SSMI",
    "XTAE": ".TA",
    "XTAI": ".TW .TWO ^TWII",
    "XTKS": ".T ^N225",
    "XTSE": ".TO .V ^GSPTSE",
    "XWAR": ".WA",
    "XWBO": ".VI ^ATX",
}
_CALENDARS = {mark: calendar for calendar, marks in _LISTINGS.items() for mark in marks.split()}


def normal_symbol(text: str) -> str:
    symbol = text.strip().upper()
    if not _SYMBOL.fullmatch(symbol):
        raise InputError(
            f"{text[:40]!r} is not a symbol. Use up to 32 letters, digits and . - _ = &, "
            "as in AAPL, BRK-B, SAP.DE, ^GSPC or EURUSD=X."
        )
    return symbol


def calendar_of(symbol: str) -> str | None:
    """The calendar that a symbol implies, or None for an unknown suffix or index."""
    if _CRYPTO_PAIR.fullmatch(symbol):
        return "24/7"
    if symbol.endswith("=X"):
        return "24/5"
    if "." in symbol:
        return _CALENDARS.get(symbol[symbol.rindex(".") :])
    return _CALENDARS.get(symbol) if symbol.startswith("^") else "XNYS"
