"""Finding the header and the data among titles, tiers of names, remarks and notes."""

import csv
import io

import pytest

from icfnn.errors import InputError
from icfnn.tables import Feature
from icfnn.tables.prices import read_prices
from tests.core.tables.support import assert_warns, cells, contents, read, workbook


def delimited(rows, separator):
    csv.writer(out := io.StringIO(), delimiter=separator).writerows(rows)
    return out.getvalue()


@pytest.fixture(params=[",", ";", "\t", "xlsx"])
def saved(request):
    """Saves the rows of a text, whose cells are parted by bars, as a spreadsheet would."""

    def save(text):
        rows = [line.split("|") for line in text.split("\n")]
        rows = [row + [""] * (max(map(len, rows)) - len(row)) for row in rows]
        return workbook(Data=rows) if request.param == "xlsx" else delimited(rows, request.param)

    return save


DATA = "oak|1|2|3|4\nelm|5|3|8|1\nash|2|9|4|4"
FOUR = ["East low", "East high", "West low", "West high"]


@pytest.mark.parametrize(
    ("head", "names"),
    [
        ("|East|East|West|West\n|low|high|low|high", ["column_1", *FOUR]),
        ("tree|East||West|\n|low|high|low|high", ["tree", *FOUR]),
        ("|East||West|\ntree|low|high|low|high", ["tree", *FOUR]),
        ("Survey\n|East||West|\ntree|low|high|low|high\n|m|m|m|m", ["tree", *FOUR]),
        ("tree|age|rings|Size|\n|||low|high", ["tree", "age", "rings", "Size low", "Size high"]),
        ("tree|A||B|\n|2019|2020|2019|2020", ["tree", "A 2019", "A 2020", "B 2019", "B 2020"]),
        ("tree|2019||2020|\n|x|y|x|y", ["tree", "2019 x", "2019 y", "2020 x", "2020 y"]),
        ("|East||West|\ntree|a|b|c|d", ["tree", *"abcd"]),
        ("Survey\ntree|a|a|b|c", ["tree", "a", "a_2", "b", "c"]),
        ("tree|2022|2021|2020|2019", ["tree", "2022", "2021", "2020", "2019"]),
        ("tree|2020-01|2020-02|2020-03|2020-04", ["tree", *(f"2020-0{n}" for n in "1234")]),
    ],
)
def test_names(saved, head, names):
    data = saved(f"{head}\n{DATA}")
    table = read(data)
    assert (table.names, table.n_rows) == (names, 3)
    assert table.warnings
    expect = [Feature.of(column) for column in table.columns[1:]]
    assert contents(read(data, expect=expect))[names[-1]] == [4, 1, 4]


def test_the_names_of_one_row_can_still_be_had():
    text = f"|East||West|\ntree|low|high|low|high\n{DATA}"
    assert read(text, header=2).names == ["tree", "low", "high", "low_2", "high_2"]
    expect = [Feature("low", "numeric"), Feature("high_2", "numeric")]
    assert contents(read(text, expect=expect)) == {"low": [1, 5, 2], "high_2": [4, 1, 4]}


TREES = {"tree": ["oak", "elm", "ash"], "a": [1, 5, 2], "b": [2, 3, 9]}
HEAD, ROWS = "tree|a|b", "oak|1|2\nelm|5|3\nash|2|9"


@pytest.mark.parametrize(
    "foot",
    [
        "Note: a tree may be counted twice, so\nsums mislead",
        "Source: survey\n* rounded\n† estimated\n(a) felled\nSee also",
        "Trees on the border of two plots were counted in both of them.",
        "Total|8|14\nNotes\n1. Rounded",
        "Quelle:|Forstamt",
    ],
)
def test_footnotes_are_no_rows(saved, foot):
    table = read(saved(f"{HEAD}\n{ROWS}\n{foot}"))
    assert contents(table) == TREES
    assert "notes below the data" in table.warnings[0]


def test_a_last_row_without_values_is_still_a_row(saved):
    table = read(saved(f"{HEAD}\n{ROWS}\nsilver birch"))
    assert (table.n_rows, table.warnings) == (4, ())


@pytest.mark.parametrize(
    "text",
    [
        f"East\n{HEAD}\n{ROWS}\n\nWest\n{HEAD}\n{ROWS}",
        f"East\n{HEAD}\n{ROWS}\nTotal|8|14\nWest\n{HEAD}\n{ROWS}\nTotal|8|14",
        f"East|2021\n{HEAD}\n{ROWS}\n\nWest|2022\n{HEAD}\n{ROWS}",
        f"{HEAD}\nEast\n{ROWS}\n\nWest\n{ROWS}",
    ],
)
def test_the_titles_and_totals_of_blocks_are_no_rows(saved, text):
    table = read(saved(text))
    assert contents(table) == {name: 2 * values for name, values in TREES.items()}
    assert any("'West" in warning or "'East" in warning for warning in table.warnings)


def test_data_that_resembles_a_title_or_names_stays_data(saved):
    assert read(saved(f"{HEAD}\n{ROWS}\n\noak\n{ROWS}")).n_rows == 7
    assert read(saved("oak|2017|2009\nelm|1996|\nash|3|4")).n_rows == 3
    assert read(saved("a|a|b\n|2024-01-19|1993\n4|2024-01-20|7\n5|2024-01-21|8")).n_rows == 3


@pytest.mark.parametrize(("last", "n_rows"), [("8,14", 3), ("8,15", 4)])
def test_a_total_in_an_unknown_language_is_told_by_its_sums(last, n_rows):
    text = f"on,a,b\n2024-01-01,1,2\n2024-01-02,5,3\n2024-01-03,2,9\nYhteensä,{last}\n"
    assert read(text).n_rows == n_rows


@pytest.mark.parametrize("n_rows", [8, 900])
@pytest.mark.parametrize(
    "notes",
    [
        "Hilltop\nA star after a value shows that it was not measured but worked out.",
        "Stars mark estimates.",
        "Height 63 m, opened 1901, moved 1950\nGaps are marked by ---.\nSensors are marked by a #",
    ],
)
def test_a_sentence_is_no_header_and_a_remark_no_column(notes, n_rows):
    suns = ["---"] * (n_rows // 2) + ["7.5*", "8.5#"] * (n_rows // 4)
    rows = [f"  {1100 + n}  {n % 7}.5  {sun}" for n, sun in enumerate(suns)]
    table = read(f"{notes}\n  year  rain  sun\n   mm  hours\n" + "\n".join(rows) + " Unchecked")
    assert (table.names, table.n_rows) == (["year", "rain", "sun"], n_rows)
    assert contents(table)["sun"][-2:] == [7.5, 8.5]
    assert_warns(table, "above the data", "'Unchecked'", "flags", "'---'")


@pytest.mark.parametrize(
    "text",
    ["x,note\n1,a\n2,b, c\n3,d, e\n", "x,y\n1,2\n3,4,5 kg\n5,6,7 kg\n", "x,y\n1,2,a\n1,3,b\n"],
)
def test_a_value_that_was_cut_or_has_no_name_is_no_remark(text):
    with pytest.raises(InputError, match="3 fields"):
        read(text)


def test_a_single_column_of_text_is_a_doubt():
    text = "a~b\nx~1\ny~2\n"
    assert_warns(read(text), "single column of text")
    assert read(text, separator="~").warnings == read("a\n1\n2\n").warnings == ()


ANSWERS = "71|Bus|Bike||35\n72|Car||Van|20\n73|Bus|Bike|Van|10"


@pytest.mark.parametrize(
    ("head", "names"),
    [
        (
            "Id|How?|Own?||Minutes\n|Response|Bike|Van|Open-Ended Response",
            ["Id", "How?", "Own? Bike", "Own? Van", "Minutes"],
        ),
        (
            "Id|How?|||Minutes\n|Response|Other|Why|Open-Ended Response",
            ["Id", "How?", "How? Other", "How? Why", "Minutes"],
        ),
        ("Id|How?|Own?||Minutes\n||Bike|Van|", ["Id", "How?", "Own? Bike", "Own? Van", "Minutes"]),
        ("Id|A|B|C|Minutes\n|Response|Response|Response|", ["Id", *"ABC", "Minutes"]),
        (
            "Id|A|B|C|Minutes\nYour id|How?|Bike?|Van?|How long?\n"
            + "|".join(f'{{"ImportId":"QID{n}"}}' for n in range(5)),
            ["Id", *"ABC", "Minutes"],
        ),
    ],
)
def test_no_row_of_a_surveys_header_is_an_answer(saved, head, names):
    table = read(data := saved(f"{head}\n{ANSWERS}"))
    assert (table.names, contents(table)["Minutes"]) == (names, [35, 20, 10])
    for columns in (table.columns[1:], table.columns[-1:], table.columns[2:4]):
        found = read(data, expect=list(map(Feature.of, columns)))
        assert contents(found) == {column.name: cells(column) for column in columns}


def test_a_survey_need_not_start_with_its_respondents_numbers():
    table = read(
        "How?|Own?||Minutes\nResponse|Bike|Van|Open-Ended\xa0Response\nBus|Bike||35\nCar||Van|9"
    )
    assert (table.names, table.n_rows) == (["How?", "Own? Bike", "Own? Van", "Minutes"], 2)


def test_a_model_that_knows_a_surveys_placeholders_finds_them():
    text = f"Id|How?|Own?||Minutes\n|Response|Bike|Van|Open-Ended Response\n{ANSWERS}"
    expect = [Feature("Minutes Open-Ended Response", "numeric")]
    assert list(contents(read(text, expect=expect)).values()) == [[35, 20, 10]]


DETAILS = "Title|Tolls\nCode|AB12\nPreUnit|\nUnit|Index\nRelease date|14-02-2022\nNotes|"
YEARS = "2020|11\n2021|12"
QUARTERS = "2020 Q4|21\n2021 Q1|22\n2021 Q2|23"
MONTHS = "2020 NOV|31\n2020 DEC|32\n2021 JAN|33\n2021 FEB|34"


@pytest.mark.parametrize(
    ("period", "periods", "values"),
    [
        ("year", [2020, 2021], [11, 12]),
        ("quarter", ["2020-10-01", "2021-01-01", "2021-04-01"], [21, 22, 23]),
        ("month", ["2020-11-01", "2020-12-01", "2021-01-01", "2021-02-01"], [31, 32, 33, 34]),
    ],
)
def test_each_period_of_a_statistical_series_can_be_had(saved, period, periods, values):
    data = saved(f"{DETAILS}\n{YEARS}\n{QUARTERS}\n{MONTHS}")
    table = read(data, period=period)
    assert contents(table) == {"Period": periods, "Tolls": values}
    assert_warns(table, "Skipped 5 rows above the data", f"Skipped {9 - len(values)} rows")
    expect = [Feature.of(table.columns[0])]
    assert contents(read(data, period=period, expect=expect)) == {"Period": periods}


def test_mixed_periods_are_named_and_none_is_dropped(saved):
    table = read(data := saved(f"{DETAILS}\n{YEARS}\n{QUARTERS}\n{MONTHS}"))
    assert contents(table)["Tolls"] == [11, 12, 21, 22, 23, 31, 32, 33, 34]
    assert "years (2 rows), quarters (3 rows), months (4 rows)" in table.warnings[1]
    assert "set `period` to 'year', 'quarter' or 'month'" in table.warnings[1]
    dated = read(data, expect=[Feature("Period", "date")])
    assert cells(dated.columns[0])[:3] == ["2020-01-01", "2021-01-01", "2020-10-01"]
    as_bytes = data.encode() if isinstance(data, str) else data
    assert read_prices(as_bytes).close.tolist() == [31, 32, 33, 34]


def test_a_blank_line_among_the_details_does_not_move_the_header():
    details = DETAILS.replace("AB12\n", "AB12\n\n")
    table = read(f"{details}\n{YEARS}\n{QUARTERS}", period="year")
    assert contents(table) == {"Period": [2020, 2021], "Tolls": [11, 12]}


@pytest.mark.parametrize("header", ["Year|Takings", "\nJahr|Takings"])
def test_a_header_below_the_details_is_preferred_to_their_title(header):
    assert contents(read(f"{DETAILS}\n{header}\n{YEARS}"))["Takings"] == [11, 12]


def test_a_period_that_the_file_lacks_is_refused():
    with pytest.raises(InputError, match=r"no months\. Set `period` to 'year' or 'quarter'"):
        read(f"{DETAILS}\n{YEARS}\n{QUARTERS}", period="month")
    with pytest.raises(InputError, match="no column holds years"):
        read("a,b\n1,2", period="year")
    with pytest.raises(InputError, match="period must be"):
        read("a,b\n1,2", period="week")


def test_rows_with_numbers_are_no_details_though_their_dates_are_words():
    days = "\n".join(f"2021-03-0{day}|{day}" for day in range(1, 8))
    assert read(f"day|sales\nsoon|5\nlater|6\n{days}").n_rows == 9
