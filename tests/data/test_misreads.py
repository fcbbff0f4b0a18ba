"""Kinds of file that would give a wrong number, each beside its near twin that must still be read."""

import bz2
import json
import zipfile
from datetime import date, datetime

import openpyxl
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qxflow.data import RawTable, read_raw, read_table
from qxflow.errors import InputError
from qxflow.files.dates import parse_dates

CENSUS = {"age": "age", "issue_date": "issued", "exit_date": "left", "status": "status", "death_values": ["Death"]}
CENSUS["study_end"] = date(2022, 12, 31)
LIVES = {"age": "age", "event": "died", "duration": "years", "duration_unit": "years"}
CELLS = {"attained_age": "age", "deaths": "deaths", "exposure": "exposure", "exposure_kind": "central"}
PLANS = [("A", 20, 700), ("B", 30, 900), ("{}", 51, 1600)]  # one death is suppressed
ROWS = ["id,age,sex,bmi,town,note", *(f"{n},{40 + n},M,2{n}.5,Bath,ok" for n in range(1, 7))]


@pytest.fixture
def saved(tmp_path):
    def save(content, name="a.csv"):
        if isinstance(content, list) and name.endswith(".xlsx"):
            book = openpyxl.Workbook()
            for row in content:
                book.active.append(row)
            book.save(tmp_path / name)
        else:
            (tmp_path / name).write_text("\n".join(content) + "\n" if isinstance(content, list) else content)
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    ("extra", "told"),
    [
        (["Total,,,141.0,,"], "a total: row 8"),
        (["TOTAL,261,6,141.0,6,6"], "a total: row 8"),
        (["Grand Total,6"], "row 8"),
        (["", "(6 rows affected)", "Source: admin, March"], "rows 9, 10"),
        (["* provisional,,,,,"], "a note: row 8"),
        ([ROWS[0]], "a repeat of the header: row 8"),
    ],
)
@pytest.mark.parametrize("only", [True, False])
def test_rows_that_are_no_data_are_left_out_and_named(extra, told, only, saved):
    table = read_raw(saved(ROWS + extra), wanted=("age", "sex", "bmi"), only_wanted=only)
    assert table.frame["age"].to_list() == [str(age) for age in range(41, 47)]
    assert told in " ".join(table.notes)


def test_a_life_called_total_and_a_last_row_with_gaps_stay(saved):
    table = read_raw(saved([ROWS[0], "Total,50,M,20,Bath,ok", *ROWS[1:], "9,,,,,"]))
    assert (len(table), table.notes) == (8, [])
    assert len(read_raw(saved([*ROWS, "Total,50,M,20,Bath,ok"]))) == 7


def test_stray_quotes_are_refused_and_true_line_breaks_are_not(saved):
    stray = [*ROWS[:2], ROWS[2].replace("ok", '"Bud'), ROWS[3], ROWS[4].replace("ok", "5'10\""), *ROWS[5:]]
    for only in (True, False):
        with pytest.raises(InputError, match=r"column 'note', row 3: a stray quote .* 2 in all"):
            read_raw(saved(stray), wanted=("id", "age"), only_wanted=only)
    assert len(read_raw(saved([*ROWS, '7,47,F,20,Bath,"one, two\nthree, four"']))) == 7


def test_short_lines_are_filled_out_only_where_they_can_have_lost_nothing_else(saved):
    short = [row.removesuffix(",ok") if place in (2, 5) else row for place, row in enumerate(ROWS)]
    table = read_raw(saved(short))
    assert (table.frame["note"].null_count(), table.frame["id"].to_list()) == (2, list("123456"))
    assert "rows 3, 6" in table.notes[0]
    for lines in ([*ROWS, "7,47,F,Bath,ok"], [*ROWS, "7,47,F,20,Ba", "th,ok", "8,48,F,20,Ba", "th,ok"]):
        with pytest.raises(InputError, match="does not have the header's 6 values"):
            read_raw(saved(lines))


def test_packed_and_aligned_text(saved, tmp_path):
    clean = read_table(saved(ROWS))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(tmp_path / "a.csv", "export/a.csv")
        archive.writestr("__MACOSX/._a.csv", "x")
    (tmp_path / "a.bz2").write_bytes(bz2.compress((tmp_path / "a.csv").read_bytes()))
    fixed = ["".join(word.rjust(8) for word in row.split(",")) for row in ROWS]
    spaced = [", ".join(f'"{word}"' for word in row.split(",")) for row in ROWS]
    for path in (tmp_path / "a.zip", tmp_path / "a.bz2", saved(fixed, "f.txt"), saved(spaced, "s.csv")):
        assert read_table(path).equals(clean)
    gapped = read_table(saved([*fixed, fixed[1].replace("21.5", "    ").replace("  Bath", "St Ive")], "g.txt"))
    assert gapped.row(-1) == (1, 41, "M", None, "St Ive", "ok")
    with pytest.raises(InputError, match="a web page"):
        read_raw(saved("<!DOCTYPE html><html>Sign in</html>"))


def test_parquet_folders_hold_only_their_tables_rows(tmp_path):
    def part(name, *ids):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        pl.DataFrame({"id": ids}).write_parquet(tmp_path / name)

    def commit(version, *actions):
        (log := tmp_path / "delta" / "_delta_log").mkdir(exist_ok=True)
        (log / f"{version:020}.json").write_text("\n".join(map(json.dumps, actions)))

    for name in ("spark/_year=1/a.parquet", "spark/_temporary/0/a.parquet", "spark/.trash/a.parquet"):
        part(name, 1, 2)
    part("spark/_year=1/000001_0", 3)
    assert read_table(tmp_path / "spark")["id"].to_list() == [3, 1, 2]
    part("delta/old.parquet", 1, 2)
    part("delta/new 1.parquet", 2, 3)
    commit(0, {"metaData": {"configuration": {}}}, {"add": {"path": "old.parquet"}})
    commit(1, {"remove": {"path": "old.parquet"}}, {"add": {"path": "new%201.parquet"}})
    assert read_table(tmp_path / "delta")["id"].to_list() == [2, 3]
    commit(2, {"add": {"path": "new%201.parquet", "deletionVector": {"cardinality": 1}}})
    with pytest.raises(InputError, match="Delta table with deletion vectors"):
        read_table(tmp_path / "delta")


def test_a_workbooks_errors_words_and_small_numbers_survive(saved, book_of):
    rows = [
        ["age", "died", "years", "bmi", "rate"],
        [40, 1, 1, "#DIV/0!", 0.000012345678912],
        [41, 0, 2, "=1+1", "n/k"],
    ]
    path = saved([*rows, [42, 0, 2, 25.5, 0.5]], "a.xlsx")
    book = book_of(path.read_bytes(), LIVES, file="b.xlsx", features=["bmi", "rate"])
    assert book.columns["bmi", "rate"].rows() == [(None, 0.000012345678912), (None, None), (25.5, 0.5)]
    assert "Column 'bmi', rows 2, 3: Excel's error '#DIV/0!', '#UNCALCULATED'" in book.notes[0]
    census = [["age", "issued", "left", "status"], [40, datetime(2020, 1, 1), "#REF!", "Paid up"]]
    with pytest.raises(InputError, match="'#REF!' is an error of the spreadsheet's"):
        book_of(saved(census, "a.xlsx").read_bytes(), CENSUS, file="b.xlsx")


@given(
    st.lists(st.dates(date(1920, 1, 1), date(2022, 12, 31)), max_size=6),
    st.sampled_from(
        ["%m%d%Y", "%d%m%Y", "%Y%m%d.0", "%d-%b-%Y %I.%M.%S.000000 AM", "%Y-%m-%d 00:00:00+00", "%d.%m.%Y"]
    ),
)
def test_a_date_is_read_as_itself(days, form):
    days = [*days, date(2011, 12, 25)]
    table = RawTable.of({"day": [day.strftime(form) for day in days]})
    assert parse_dates(table, [table.frame["day"]])[0].to_list() == days


def test_counts_of_days_are_excels_only_where_they_can_be_no_other(book_of):
    lines = "age,issued,left,status\n40,{},{},Death\n"
    assert "taken as Excel's" in book_of(lines.format(40000, 41000), CENSUS).notes[0]
    with pytest.raises(InputError, match=r"1957 if excel, 2017 if sas.*data\.date_origin"):
        book_of(lines.format(20000, 21000), CENSUS)
    with pytest.raises(InputError, match=r"data\.date_origin"):  # SAS's 2099-12-31, for policies in force
        book_of(lines.format(20000, 21000) + "40,20001,21500,Lapse\n" + "40,20002,51134,Active\n" * 9, CENSUS)
    zeros = book_of(lines.format(40000, 41000) + "40,40000,0,Active\n", CENSUS)
    assert zeros.roles["last_day"][1] == CENSUS["study_end"] and "'0' was taken as no date" in zeros.notes[0]
    old = book_of(lines.format(20000, 21000), {**CENSUS, "study_end": date(1960, 1, 1)})
    in_r = book_of(lines.format(17000, 18000), {**CENSUS, "date_origin": "unix"})
    assert [book.roles["issue_date"][0] for book in (old, in_r)] == [date(1954, 10, 3), date(2016, 7, 18)]


@pytest.mark.parametrize("none", ["1900-01-01", "01/01/1900", "1900-01-01 00:00:00"])
def test_a_placeholder_date_is_a_gap_once_listed_as_the_message_says(none, book_of):
    content = f"age,issued,left,status\n40,2020-01-01,{none},Active\n40,2020-01-01,2021-01-01,Death\n"
    with pytest.raises(InputError, match=r"If 1900-01-01 stands for no date, list it under `data\.missing_values`"):
        book_of(content, CENSUS)
    assert book_of(content, {**CENSUS, "missing_values": ["1900-01-01"]}).roles["duration"][0] == 3


def test_statuses_and_dates_that_disagree(book_of):
    def notes(*rows):
        lines = ["age,issued,left,status", "40,2010-01-01,2020-01-01,Death", *(f"40,2010-01-01,{row}" for row in rows)]
        return " ".join(book_of("\n".join(lines), CENSUS).notes)

    assert notes(",Active", "2015-01-01,Lapse", "2015-01-01,Converted") == notes("2021-06-30,Active") == ""
    assert "'suicide' is not under" in notes("2015-01-01,Suicide")
    assert "in force, yet" in notes("2017-06-30,Active", "2017-06-30,Active")
    assert "all count as in force: active, surrender requested" in notes(",Active", ",Surrender requested")


def test_merged_cells_never_repeat_a_total(book_of, tmp_path):
    def read(*ranges, rows):
        book = openpyxl.Workbook()
        for row in [["age", "deaths", "exposure"], *rows]:
            book.active.append(row)
        for cells in ranges:
            book.active.merge_cells(cells)
        book.save(tmp_path / "merged.xlsx")
        return book_of((tmp_path / "merged.xlsx").read_bytes(), CELLS, file="b.xlsx").roles["age", "deaths"].rows()

    assert read("A2:A3", rows=[[50, 1, 90], [None, 2, 80]]) == [(50, 1), (50, 2)]
    assert read("A2:A3", "B2:B3", "C2:C3", rows=[[50, 1, 90], [], [51, 2, 80]]) == [(50, 1), (51, 2)]
    with pytest.raises(InputError, match=r"column 'deaths', row 3: .* is merged"):
        read("B2:B3", rows=[[50, 3, 90], [51, None, 80]])


def test_no_advice_is_to_leave_out_rows_that_their_outcome_picks(book_of):
    def fix(frame, **roles):
        with pytest.raises(InputError) as caught:
            book_of(frame, LIVES | roles)
        return caught.value.fix

    lives = pl.DataFrame({"age": 50, "died": [1, 0, 0, 0] * 50, "years": 2.0})
    assert "eligibility" in fix(lives.with_columns(years=pl.when(pl.int_range(200) % 7 > 0).then("years")))
    assert "eligibility" not in fix(lives.with_columns(years=pl.when(died=1).then("years")))
    blank_alive = lives.with_columns(died=pl.when(died=1).then(1))
    formula = fix(blank_alive).rpartition(": ")[2].rstrip(".")
    book = book_of(blank_alive, LIVES | {"event": "dead"}, derived={"dead": formula})
    assert (len(book), book.roles["event"].sum()) == (200, 50)


@pytest.mark.parametrize("label", ["Total", "All", "", "Subtotal", "*"])
def test_subtotals_of_cells_are_left_out_where_the_sums_prove_them(label, book_of):
    rows = [f"{age},{plan},{age - 48 + n},{100 * age + 7 * n}" for age in (50, 51) for n, plan in enumerate("AB")]
    totals = [f"50,{label},5,10007", f"51,{label},7,10207", f"{label},{label},12,20214"]
    content = "\n".join(["age,plan,deaths,exposure", *rows[:2], totals[0], *rows[2:], *totals[1:]])
    book = book_of(content, CELLS)
    assert (len(book), book.roles["deaths"].sum()) == (4, 12)
    assert "Left out as" in book.notes[0]


def test_a_total_that_the_sums_do_not_prove_stops_and_a_plan_called_all_stays(book_of):
    content = "age,plan,deaths,exposure\n50,A,2,100\n50,B,3,100\n50,{},9,900\n51,A,1,100\n"
    assert len(book_of(content.format("All"), CELLS)) == 4
    with pytest.raises(InputError, match="'Total' marks a total") as caught:
        book_of(content.format("Total"), CELLS)
    advised = caught.value.fix.rpartition("filter ")[2].rstrip(".")
    assert book_of(content.format("Total"), CELLS, eligibility=[advised]).roles["deaths"].sum() == 6


def test_totals_that_a_filter_leaves_or_that_only_the_sums_show(book_of):
    rows = [f"{age},{plan},{deaths},{years}" for age in (50, 51) for plan, deaths, years in PLANS]
    content = "\n".join(["age,plan,deaths,exposure", *rows])

    def read(label, **keys):
        book = book_of(content.replace("{}", label), CELLS | keys.pop("data", {}), **keys)
        return book.roles["deaths"].sum(), " ".join(book.notes)

    assert read("Total", eligibility=["plan != 'B'"])[0] == 40
    assert read("All", eligibility=["plan == 'All'"]) == (102, "")
    assert "as a total has" in read("A and B")[1]
    assert read("A and B", data={"categorical": "plan"}) == (202, "")


def test_a_filter_that_cannot_mean_what_it_says(book_of):
    lives = "age,died,years,plan,face\n50,1,1,Term,$100\n50,0,1,Whole,$200\n"
    assert "'Terms' is no value of plan" in book_of(lives, LIVES, eligibility=["plan != 'Terms'"]).notes[0]
    with pytest.raises(InputError, match="thousands"):
        book_of(lives, LIVES, eligibility=["face in [100,000, 200]"])
    with pytest.raises(InputError, match="another currency"):
        book_of(lives.replace("$200", "¥200"), LIVES | {"amount": "face"})


def test_codes_that_look_alike_stay_apart_in_the_model_too(book_of):
    from qxflow.models import create_for_study

    region = ["N", "NO", "S", "NA"] * 100
    lives = pl.DataFrame({"age": 60, "years": 5.0, "region": region, "died": [0, 1, 0, 0, 1, 1, 0, 0] * 50})
    book = book_of(lives, LIVES | {"categorical": "region"}, features=["region"], eligibility=["region != 'S'"])
    model = create_for_study("poisson_glm", book.study).fit(book.inputs(), book.outcome())
    n, no, na = model.predict_hazards(book.inputs().head(3), 5).sum(axis=1)
    assert no > 1.5 * n > 3 * na
    assert len(book_of(lives, LIVES | {"categorical": "region"}, eligibility=["region == 'NA'"])) == 100
    with pytest.raises(InputError, match="cannot tell N from NO"):
        book_of(lives, LIVES, eligibility=["region == 'NO'"])


def test_ages_in_bands(book_of):
    content = 'age,died,years\n40-44,1,2\n45-49,0,2\n"[50,60)",0,2\n60+,0,2\n<40,0,1\n'
    with pytest.raises(InputError, match=r"band of ages.*data\.age_bands"):
        book_of(content, LIVES)
    assert book_of(content, LIVES | {"age_bands": True}).roles["age"].to_list() == [42, 47, 54.5, 64.5, 37]


def _two_sheets(tmp_path, **sheets):
    book = openpyxl.Workbook()
    book.active.title = "Read me"
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in [["age", "plan", "deaths", "exposure"], *rows]:
            sheet.append(row)
    book.save(tmp_path / "joined.xlsx")
    return (tmp_path / "joined.xlsx").read_bytes()


def test_a_filter_on_joined_sheets_does_not_keep_their_totals(book_of, tmp_path):
    plans = {"A": (2, 700), "B": (3, 900), "Total": (5, 1600)}
    rows = {
        sheet: [[age, plan, *plans[plan]] for age in (50, 51) for plan in order]
        for sheet, order in (("M", ("A", "B", "Total")), ("F", ("B", "A", "Total")))
    }
    book = book_of(_two_sheets(tmp_path, **rows), CELLS | {"sheet": "*"}, file="b.xlsx", eligibility=["plan != 'B'"])
    assert book.deaths.sum() == 8
    assert "rows 4, 7 of sheet 2, 4, 7 of sheet 3" in " ".join(book.notes)


def test_a_fault_on_one_sheet_does_not_hide_that_in_the_same_row_of_another(book_of, tmp_path):
    content = _two_sheets(tmp_path, M=[[50, "A", "two", 90], [51, "A", 1, 90]], F=[[50, "A", -1, 90], [51, "A", 1, 90]])
    with pytest.raises(InputError) as caught:
        book_of(content, CELLS | {"sheet": "*"}, file="b.xlsx")
    assert [error.rows for error in caught.value.errors] == [[2], [2]]
    assert "row 2 of sheet 2: 'two'" in str(caught.value)
    assert "row 2 of sheet 3: the value is negative" in str(caught.value)
