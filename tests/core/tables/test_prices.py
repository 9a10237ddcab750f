"""One invented history, in the layouts of many brokers, portals and services."""

import json
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pandas as pd
import pytest

from icfnn.errors import InputError
from icfnn.tables import ReadOptions
from icfnn.tables.prices import prices_from_records, read_prices
from tests.core.tables.support import assert_warns, workbook

DAYS = [day for n in range(21) if (day := date(2024, 3, 25) + timedelta(n)).weekday() < 5]
CLOSES = [1000.25 + 7 * (n * n % 11) for n in range(len(DAYS))]
BARS = [
    {
        "d": d,
        "o": before + 0.5,
        "h": max(before, c) + 3,
        "l": min(before, c) - 2,
        "c": c,
        "p": before,
    }
    for d, c, before in zip(DAYS, CLOSES, [990.0, *CLOSES], strict=False)
]
FRAME = pd.DataFrame(
    [(bar["h"], bar["l"], bar["c"]) for bar in BARS], pd.to_datetime(DAYS), ["High", "Low", "Close"]
)


def unix(day, hour=0, zone=UTC):
    return int(datetime.combine(day, time(hour), zone).timestamp())


def lines(header, row, *, comma=False, bars=BARS):
    """`row` is a format for a bar. With `comma`, its numbers are written 1.000,25."""
    if comma:
        swap = str.maketrans(".,", ",.")
        bars = [bar | {k: f"{bar[k]:,.2f}".translate(swap) for k in "ohlcp"} for bar in bars]
    return "\n".join(filter(None, [header, *(row.format(**bar) for bar in bars)]))


def read(data, **options):
    if isinstance(data, dict | list):
        data = json.dumps(data)
    return read_prices(data.encode() if isinstance(data, str) else data, ReadOptions(**options))


def by_key(key):
    return [bar[key] for bar in BARS]


def chart(zone, **meta):
    quote = {"low": by_key("l"), "close": CLOSES, "high": by_key("h"), "open": by_key("o")}
    result = {
        "meta": meta | {"validRanges": ["1d"], "regularMarketTime": unix(DAYS[-1])},
        "timestamp": [unix(day, 10, ZoneInfo(zone)) for day in DAYS],
        "events": {"dividends": {str(unix(DAYS[3])): {"amount": 0.2, "date": unix(DAYS[3])}}},
        "indicators": {"quote": [quote]},
    }
    return {"chart": {"result": [result], "error": None}}


OHLC = "{o},{h},{l},{c}"
WITH_RANGE = {
    "german": lines(
        "Datum;Erster;Hoch;Tief;Schlusskurs;Stücke",
        "{d:%d.%m.%y};{o};{h};{l};{c};1.200",
        comma=True,
        bars=BARS[::-1],
    ),
    "french": lines(
        "date\touv\thaut\tbas\tclot\tvol\tdevise", "{d:%d/%m/%Y} 00:00\t{o}\t{h}\t{l}\t{c}\t9\tEUR"
    ),
    "portuguese": lines(
        "Data;Último;Abertura;Máxima;Mínima;Var%", "{d:%d.%m.%Y};{c};{o};{h};{l};1,2%", comma=True
    ),
    "swedish": lines(
        "sep=;\nDatum;Köp;Sälj;Högsta;Lägsta;Slutkurs", "{d};{o};{p};{h};{l};{c}", comma=True
    ),
    "turkish": lines("Tarih,Şimdi,Açılış,Yüksek,Düşük", "{d:%d.%m.%Y},{c},{o},{h},{l}"),
    "russian": lines("Дата,Цена,Откр.,Макс.,Мин.", "{d:%d.%m.%Y},{c},{o},{h},{l}"),
    "chinese": lines("日期,股票代码,前收盘,开盘价,最高价,最低价,收盘价", "{d},'600000,{p}," + OHLC),
    "japanese": lines("日付,始値,高値,安値,終値", "{d:%Y年%m月%d日}," + OHLC),
    "korean": lines("일자,종가,대비,시가,고가,저가", "{d:%Y/%m/%d},{c},5,{o},{h},{l}"),
    "indian": lines(
        "Symbol,Date ,PREV. CLOSE ,Open Price,High Price,Low Price,ltp ,Close Price,52W H",
        'ABC,{d:%d-%b-%Y},{p},{o},{h},{l},{p},"{c:,}",2000',
    ),
    "weekdays": lines("Day;Day High;Day Low;Day Close", "{d:%a, %d.%m.%Y};{h};{l};{c}"),
    "terminal": lines("Dates,PX_OPEN,PX_HIGH,PX_LOW,PX_LAST", "{d:%m/%d/%Y}," + OHLC),
    "metatrader": lines(
        "<DATE>\t<TIME>\t<OPEN>\t<HIGH>\t<LOW>\t<CLOSE>",
        "{d:%Y.%m.%d}\t00:00:00\t{o}\t{h}\t{l}\t{c}",
    ),
    "r": lines('"Index" "X.High" "X.Low" "X.Close"', "{d} {h} {l} {c}"),
    "sheet formula": lines(
        "Date,Open,High,Low,Close", "{d.month}/{d.day}/{d.year} 16:00:00," + OHLC
    ),
    "unix time": lines(
        "time,open,high,low,close", "{t}," + OHLC, bars=[b | {"t": unix(b["d"])} for b in BARS]
    ),
    "index without a name": FRAME.to_csv(),
    "parquet": FRAME.to_parquet(),
    "xlsx": workbook(
        Prices=[["Day", "Max", "Min", "Last"], *([b[k] for k in "dhlc"] for b in BARS)]
    ),
    "chart with a zone": chart("Australia/Sydney", exchangeTimezoneName="Australia/Sydney"),
    "chart with an offset": chart("Pacific/Auckland", gmtoffset=46800),
    "initials": {"s": "ok", "t": list(map(unix, DAYS))} | {k: by_key(k) for k in "ohlc"},
    "aggregates": {
        "results": [{"t": 1000 * unix(b["d"], 4)} | {k: b[k] for k in "ohlc"} for b in BARS]
    },
    "keyed by date": {
        "Meta Data": {"3. Last Refreshed": str(DAYS[-1])},
        "Series": {
            str(b["d"]): {"2. high": b["h"], "3. low": b["l"], "4. close": b["c"]} for b in BARS
        },
    },
    "names beside rows": {
        "history": {
            "columns": ["TRADEDATE", "LOW", "HIGH", "CLOSE"],
            "data": [[str(b["d"]), b["l"], b["h"], b["c"]] for b in BARS],
        }
    },
    "frame by columns": FRAME.to_json(date_format="iso"),
    "frame by index": FRAME.to_json(orient="index", date_format="iso"),
    "frame split": FRAME.to_json(orient="split", date_format="iso"),
    "frame with a date column": FRAME.reset_index(names="Date").to_json(date_format="iso"),
}
CLOSE_ONLY = {
    "series name": lines("observation_date,SP500", "{d},{c}"),
    "fund": lines("As Of,NAV per Share,Shares Outstanding", '"{d:%b %d, %Y}",{c},9000'),
    "fund with dealing prices": lines(
        "Scheme Code;Net Asset Value;Repurchase Price;Sale Price;Date", "7;{c};{l};{h};{d:%d-%b-%Y}"
    ),
    "chinese fund": lines("净值日期,累计净值,单位净值,日增长率", "{d},{h},{c},0.1%"),
    "japanese fund": lines("基準日,基準価額(円),純資産総額（億円）", "{d},{c},{h}"),
    "reinvested fund": lines("基準日,基準価額,基準価額（分配金再投資）", "{d},{l},{c}"),
    "french fund": lines("Date;Valeur liquidative;Actif net", "{d};{c};{h}"),
    "listed fund": lines("Date,NAV,Close", "{d},{h},{c}"),
    "unknown language": lines("Siku,Bei", "{d},{c}"),
    "date parts": lines("Year,Month,Day,Close", "{d.year},{d.month},{d.day},{c}"),
    "date to price": {"rates": {str(b["d"]): b["c"] for b in BARS}},
    "nested rows": {
        "data": {
            "table": {
                "rows": [{"date": f"{b['d']:%m/%d/%Y}", "close": f"${b['c']:,}"} for b in BARS]
            }
        }
    },
}
NOTED = {
    "no header": (lines("", "{d},00:00," + OHLC + ",55"), "no header", "'column_6' is the close"),
    "six digits": (lines("<DATE>;<TIME>;<CLOSE>", "{d:%y%m%d};000000;{c}"), "'%y%m%d'"),
    "six digits, no header": (
        lines("", "X,60,{d:%d%m%y},000000," + OHLC + ",55"),
        "no header",
        "'%d%m%y'",
        "'column_8' is the close",
    ),
    "close first": (lines("Siku,A,B,C,D", "{d},{c},{o},{h},{l}"), "'A' is the close"),
    "candles": (
        [
            [1000 * unix(b["d"]), *(str(b[k]) for k in "ohlc"), "9", 1000 * unix(b["d"], 23)]
            for b in BARS
        ],
        "no header",
        "'column_5' is the close",
    ),
    "pairs": (
        {
            k: [[unix(b["d"]), b[v]] for b in BARS]
            for k, v in (("market_caps", "h"), ("prices", "c"))
        },
        "no header",
    ),
    "title and footer": (
        lines("Fund A\nISIN,XX0000000001\n\nDate,Price", "{d},{c}")
        + "\n\nPast results, no promise",
        "above the data",
        "below the data",
    ),
    "dividend row": (
        lines("Date,Open,High,Low,Close*", "{d}," + OHLC) + f"\n{DAYS[2]},0.24 Dividend,,,",
        "1 row without a price",
    ),
    "ticker rows": (
        lines("Ticker,X,X\nPrice,Open,Close\nDate,,", "{d},{o},{c}"),
        "2 rows above the data",
    ),
    "factor": (lines("Date,Adj,Close", "{d},1,{c}"), "hardly moves"),
    "zero": (lines("Date,Close\n2024-03-22,0", "{d},{c}"), "price of 0"),
    "repeat": (lines("Date,Close", "{d},{c}", bars=BARS[:1] + BARS), "1 duplicate row"),
    "shuffled": (lines("Date,Close", "{d},{c}", bars=BARS[5:] + BARS[:5]), "sorted"),
    "live quote": (
        lines("Date,Close", "{d} 09:30,{c}", bars=BARS[:-1])
        + f"\n{DAYS[-1]} 09:30,5\n{DAYS[-1]} 15:59,{CLOSES[-1]}",
        "duplicate dates with different times",
    ),
    "eastern midnight": (
        [{"time": unix(b["d"], 0, ZoneInfo("Asia/Kolkata")), "close": b["c"]} for b in BARS],
        "start of the next day",
    ),
    "serial days": (
        lines("Date,Close", "{n},{c}", bars=[b | {"n": b["d"].toordinal() - 693594} for b in BARS]),
        "day numbers",
    ),
    "empty adjusted": (lines("Date,Close,Adj Close\n2024-03-22,,1", "{d},{c},"), "gaps", "1 row"),
}


def assert_history(prices):
    assert (prices.dates.tolist(), prices.close.tolist()) == (DAYS, CLOSES)


@pytest.mark.parametrize("layout", WITH_RANGE)
def test_layouts_with_high_and_low(layout):
    prices = read(WITH_RANGE[layout])
    assert_history(prices)
    assert (prices.high.tolist(), prices.low.tolist()) == (by_key("h"), by_key("l"))
    assert (prices.frequency, prices.warnings) == ("daily", ())


@pytest.mark.parametrize("layout", CLOSE_ONLY)
def test_layouts_with_a_close_alone(layout):
    prices = read(CLOSE_ONLY[layout])
    assert_history(prices)
    assert (prices.high, prices.low, prices.warnings) == (None, None, ())


@pytest.mark.parametrize("layout", NOTED)
def test_what_is_dropped_or_guessed_is_said(layout):
    data, *warnings = NOTED[layout]
    assert_history(prices := read(data))
    assert_warns(prices, *warnings)


@pytest.mark.parametrize(
    "names",
    [
        "Close,Adj Close",
        "close,adjusted_close",
        "X.Close,X.Adjusted",
        "Cierre,Cierre ajustado",
        "終値,調整後終値",
        "Close Close price adjusted for splits.,Adj Close Adjusted close price adjusted for all.",
    ],
)
def test_the_adjusted_close_is_preferred_and_the_range_follows_it(names):
    prices = read(f"Date,High,Low,{names}\n2024-01-02,110,90,100,50\n2024-01-03,60,40,52,52\n")
    assert [p.tolist() for p in (prices.close, prices.high, prices.low)] == [
        [50, 52],
        [55, 60],
        [45, 40],
    ]


@pytest.mark.parametrize(("step", "frequency"), [(7, "weekly"), (30, "monthly"), (91, "irregular")])
def test_sparse_rows_are_named(step, frequency):
    rows = [{"date": str(DAYS[0] + timedelta(n * step)), "close": 5} for n in range(6)]
    prices = prices_from_records(rows)
    assert (prices.frequency, len(prices.dates)) == (frequency, 6)
    assert_warns(prices, frequency)


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("Date", [" 16:00", " 9:30"]),
        ("Date,Time", [",4:00 PM", ",9:30 AM"]),
        ("Date,Time", [",160000", ",93000"]),
    ],
)
def test_intraday_rows_are_named_and_become_days(header, times):
    row = "{d}" + times[0] + ",{c},{l},{c}\n{d}" + times[1] + ",{h},{o},{o}"
    prices = read(lines(header + ",High,Low,Close", row, bars=BARS[::-1]))
    assert_history(prices)
    assert (prices.high.tolist(), prices.low.tolist()) == (by_key("h"), by_key("l"))
    assert prices.frequency == "intraday"
    assert_warns(prices, "intraday")


def test_a_date_format_finds_its_column():
    assert_history(read(lines("", "X;{d:%d%b%y}x;{c}"), date_format="%d%b%yx"))


def test_a_bar_may_rise_every_day():
    rows = [f"{day},{50 + n}.1,{52 + n},{49 + n},{51 + n}" for n, day in enumerate(DAYS)]
    assert read("\n".join(rows)).close.tolist() == list(range(51, 51 + len(DAYS)))


def test_four_stocks_are_no_bar_though_two_of_them_cross():
    rows = [f"{day},{50 + 2 * n},{60 - n},{10 + n},{300 + n}" for n, day in enumerate(DAYS)]
    with pytest.raises(InputError, match="'W', 'X', 'Y', 'Z' could be the close"):
        read("\n".join(["Date,W,X,Y,Z", *rows]))


def test_day_and_month_are_settled_or_refused():
    text = "Date,Close\n01/02/2024,5\n02/02/2024,6\n"
    with pytest.raises(InputError, match="`date_format`"):
        read(text)
    assert str(read(text, date_format="%d/%m/%Y").dates[0]) == "2024-02-01"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (
            "Date,Close\n2024-01-02,5\n2024-01-02,6",
            "conflicting duplicate dates: 2024-01-02.* 5 .* 6",
        ),
        ("Ticker,Date,Close\nA,2024-01-02,5\nB,2024-01-02,6", "several stocks"),
        (lines("Price,Close,Close\nTicker,A,B\nDate,,", "{d},{c},{o}"), "could be the close"),
        (lines("Date,IBM.Close,BRK.B.Close", "{d},{c},{o}"), "could be the close"),
        (lines("Date,A,B,C,D", "{d},{l},{c},{h},5"), "could be the close"),
        (lines("Date,Open,High,Low,Volume", "{d},{o},{h},{l},5"), "No column holds closing"),
        ("a,close\nx,1\ny,2", "No column holds dates"),
        ("Date,Close\nsoon,1\nlater,2", "'soon' is not a date.*`date_format`"),
        ("Date,Close\n2024-01-02,0", "close on 2024-01-02 is 0"),
        ("Date,Close\n2024-01-02,\n,5", "No row has both"),
        ({"chart": {"error": {"description": "Symbol may be delisted"}}}, "may be delisted"),
        ("<html><body>Sign in", "web page"),
    ],
    ids=lambda value: str(value)[:25],
)
def test_refusals(data, message):
    with pytest.raises(InputError, match=message):
        read(data)


@pytest.mark.parametrize("bad", [{"date": "2024-02-30"}, {"close": "high"}, {"close": True}])
def test_a_bad_record_is_refused_by_row(bad):
    rows = [{"date": str(day), "close": 5} for day in DAYS]
    with pytest.raises(InputError) as refusal:
        prices_from_records([*rows[:2], rows[2] | bad, *rows[3:]])
    assert (refusal.value.row, refusal.value.column) == (3, *bad)


def test_a_path_or_an_open_file_is_read_as_its_bytes_are(tmp_path):
    (path := tmp_path / "prices.csv").write_text(FRAME.to_csv())
    with path.open("rb") as binary, path.open() as text:
        for source in (path, str(path), binary, text):
            assert read_prices(source).close.tolist() == CLOSES
    with pytest.raises(InputError, match=r"Cannot read .*absent\.csv"):
        read_prices(tmp_path / "absent.csv")
    with pytest.raises(TypeError, match=r"read_prices takes a path, .* not DataFrame"):
        read_prices(FRAME)


STEADY = [50 + 0.1 * (n % 3) for n in range(len(DAYS))]


def with_split(name, written, factor, *, none="0", gap=False):
    """Prices before the eighth day are `factor` times as high as they would be adjusted."""
    rows = [f"Date;High;Low;Close;{name}"]
    for n, (day, close) in enumerate(zip(DAYS, STEADY, strict=True)):
        prices = [(close + step) * (factor if n < 7 else 1) for step in (1, -1, 0)]
        prices = [""] * 3 if gap and n == 7 else prices
        rows.append(";".join(map(str, [day, *prices, written if n == 7 else none])))
    return "\n".join(rows)


@pytest.mark.parametrize(
    "text",
    [
        with_split("Stock Splits", "1.1", 1.1),
        with_split("Stock Splits", "0.05", 0.05),
        with_split("splitFactor", "4", 4, none="1.0"),
        with_split("8. split coefficient", "0.5", 2, none="1"),
        with_split("Split", "3:2", 1.5, none=""),
    ],
)
def test_a_declared_split_is_applied(text):
    found = read(text)
    assert found.close == pytest.approx(STEADY)
    assert (found.high, found.low) == (
        pytest.approx(found.close + 1),
        pytest.approx(found.close - 1),
    )
    assert_warns(found, f"on {DAYS[7]}, when the close went from")


@pytest.mark.parametrize("factor", [1, 1.5])
def test_a_split_in_yahoos_reply_is_applied_unless_it_has_been(factor):
    split = {"date": unix(DAYS[7], 14), "numerator": 3, "denominator": 2}
    closes = [close * factor for close in STEADY[:7]] + STEADY[7:]
    result = {
        "timestamp": [unix(day, 14) for day in DAYS],
        "events": {"splits": {str(split["date"]): split}},
        "indicators": {"quote": [{"close": closes}]},
    }
    assert read({"chart": {"result": [result]}}).close == pytest.approx(STEADY)


def test_a_sheet_without_prices_is_refused_with_the_names_of_the_others():
    data = workbook(
        Holdings=[["name", "weight"], ["oak", 2]], History=[["day", "nav"], [DAYS[0], 5]]
    )
    with pytest.raises(InputError, match=r"No column holds dates.* not 'History'\. Set `sheet`"):
        read(data)


def test_a_split_on_a_day_without_a_price_is_applied():
    found = read(with_split("Stock Splits", "2", 2, gap=True))
    assert found.close == pytest.approx(STEADY[:7] + STEADY[8:])


@pytest.mark.parametrize(
    ("written", "factor", "warnings"),
    [("2", 1, []), ("1.1", 1, []), ("1.1", 1 / 1.1, []), ("1.003", 1.005, ["ordinary move"])],
)
def test_a_split_that_the_prices_do_not_show_is_not_applied(written, factor, warnings):
    found = read(with_split("Stock Splits", written, factor))
    assert found.close == pytest.approx([close * factor for close in STEADY[:7]] + STEADY[7:])
    assert_warns(found, *warnings)
