"""A file as people really save it reads as the clean one does."""

import gzip
import zipfile
from datetime import date

import openpyxl
import pandas as pd
import polars as pl
import pyreadstat
import pytest
from polars.testing import assert_frame_equal

from qxflow.data import load_book, read_raw, read_table, write_table
from qxflow.errors import InputError
from qxflow.study import load_study

ROLES = {
    "id": "id",
    "age": "age",
    "sex": "sex",
    "smoker": "smoker",
    "event": "died",
    "duration": "years",
    "duration_unit": "years",
}
FEATURES = ["income", "town"]
CLEAN = (
    "id,age,sex,smoker,died,years,income,town\n"
    "007,40,male,0,0,10.5,1234.5,Zürich\n"
    "008,55,female,1,1,2.25,98000,Köln\n"
    "010,61,male,0,1,0.75,,Zürich\n"
)
SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    "decimal commas": CLEAN.replace(",", ";")
    .replace(".", ",")
    .replace("1234,5", "1.234,5 €")
    .replace("98000", "98.000"),
    "thousands": CLEAN.replace("1234.5", '"$1,234.50"').replace("98000", "98 000"),
    "titles": "Extract, March\n\nsep,arate,notes\n" + CLEAN,
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "empty rows": CLEAN.replace("\n008", "\n\n,,,,,,,\n  \n008") + "\n\n",
    "trailing separators": CLEAN.replace("\n", ",\n").replace("town,", "town"),
    "headers": CLEAN.replace("id,age,sex", " ID , Age,SEX"),
    "codes": CLEAN.replace(",male,0,0", ",M,NS,Alive")
    .replace("female,1,1", " F ,SM,DECEASED")
    .replace("male,0,1", "Male,FALSE,Y"),
    "missing": CLEAN.replace(",,Z", ",#N/A,Z"),
}


def contents(book):
    return pl.concat([book.roles.drop("row"), book.inputs().select(FEATURES)], how="horizontal")


@pytest.fixture
def clean(book_of):
    return contents(book_of(CLEAN, ROLES, features=FEATURES))


def test_the_clean_file(clean):
    assert clean.row(0) == ("007", 40, "male", "nonsmoker", 0, 10.5, False, 1234.5, "Zürich")
    assert clean["income"].to_list() == [1234.5, 98000, None]


@pytest.mark.parametrize("way", SAVED)
def test_text_as_people_save_it(way, clean, book_of):
    assert_frame_equal(contents(book_of(SAVED[way], ROLES, features=FEATURES)), clean)


@pytest.mark.parametrize("file", ["a.xlsx", "a.parquet", "folder", "a.xpt", "a.tsv", "url"])
def test_other_formats(file, clean, write_study, tmp_path):
    study, frame = (
        write_study(CLEAN, ROLES, features=FEATURES),
        pl.read_csv(CLEAN.encode(), schema_overrides={"id": pl.String}),
    )
    path = tmp_path / file
    if file == "folder":
        frame.write_parquet(path, partition_by="age")
    elif file == "a.xpt":
        pyreadstat.write_xport(frame.to_pandas(), str(path))
    elif file == "url":
        path = (tmp_path / "lives.csv").as_uri()
    else:
        write_table(frame, path)
    assert_frame_equal(contents(load_book(load_study(study, path))), clean)


def test_a_workbook_with_notes_and_titles_names_rows_as_excel_does(write_study, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Lives")
    for row in [
        [],
        ["Extract"],
        [],
        CLEAN.split("\n")[0].split(","),
        [7, 40, "M", 0, 0, 1.5, 10, "a"],
        [],
        [8, "old", "F", 1, 1, 2, 3, "b"],
    ]:
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match=r"column 'age', row 7: 'old' is not a number"):
        load_book(load_study(write_study(CLEAN, ROLES), tmp_path / "a.xlsx"))


def test_real_samples(shared):
    samples = shared / "data" / "format_samples"
    ours, theirs = read_table(samples / "ALQ_D.XPT"), pd.read_sas(samples / "ALQ_D.XPT")
    assert ours.shape == theirs.shape
    assert ours["ALQ130"].sum() == pytest.approx(theirs["ALQ130"].sum())
    with pytest.raises(InputError, match=r"several sheets.*FILE#sheet="):
        read_table(samples / "ilec_2012_2019_appendices.xlsx")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("98000", "pending"), r"column 'income', row 3: 'pending' is not a number"),
        (CLEAN.replace("female", "2").replace("male", "1"), r"column 'sex'.*data\.sex_codes"),
        (CLEAN.replace(",1,1,2", ",1,2,2"), r"column 'died', row 3.*data\.death_values"),
        (
            CLEAN.replace("\n008", "\n\n  \n008").replace(",0.75,,Zürich", ""),
            r"row 6: does not have the header's 8 values",
        ),
        (CLEAN.replace("Köln", '"Köln'), r"quote is never closed"),
        (CLEAN.replace("town", "age"), r"two columns have this name"),
        (CLEAN.replace("008", "007"), r"column 'id', rows 2, 3: duplicate ids"),
        (CLEAN.replace("10.5", "-1"), r"column 'years', row 2: the follow-up is negative"),
        (CLEAN.replace("income", "incom"), r"column 'income'.*Did you mean 'incom'"),
        ("id;age;sex;smoker;died;years;income;town\n1;40;m;0;1;2;1,234;a\n", r"column 'income'.*data\.decimal"),
        ("", r"is empty"),
        (CLEAN.split("\n")[0], r"has no rows"),
        (gzip.compress(CLEAN.encode())[:-12], r"damaged gzip"),
    ],
)
def test_bad_files_get_a_message_with_the_place_and_the_fix(content, message, book_of):
    content = content.replace(",,Z", ",5,Z") if isinstance(content, str) else content
    with pytest.raises(InputError, match=message):
        book_of(content, ROLES, features=FEATURES)


def test_study_keys_settle_what_the_file_leaves_open(book_of):
    content = "id;age;sex;smoker;died;years;income;town\n1;40;2;2;2;2;1,234;7\n2;41;1;1;1;3;-999;8\n"
    settled = {"decimal": ",", "sex_codes": {"male": 1, "female": 2}, "smoker_codes": {"smoker": 2, "nonsmoker": 1}}
    roles = {**ROLES, **settled, "death_values": 2, "missing_values": [-999], "categorical": "town"}
    assert contents(book_of(content, roles, features=FEATURES)).select("sex", "smoker", "event", *FEATURES).rows() == [
        ("female", "smoker", True, 1.234, "7"),
        ("male", "nonsmoker", False, None, "8"),
    ]


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_pieces_can_end_anywhere(ending, tmp_path, monkeypatch):
    monkeypatch.setattr("qxflow.files.delimited._CHUNK", 157)
    notes = [f"é{number}\nsecond, line" if number % 3 else f"5'{number}" for number in range(200)]
    lines = ["number,note", *(f'{number},"{note}"' + ending * (number % 7 == 0) for number, note in enumerate(notes))]
    (tmp_path / "a.csv").write_bytes(ending.join(lines).encode())
    table = read_raw(tmp_path / "a.csv")
    assert table.frame["note"].to_list() == notes
    assert table.rows.tolist() == [number + 2 + (number + 6) // 7 for number in range(200)]


def test_one_category_has_one_spelling(tmp_path):
    (tmp_path / "a.csv").write_text("kind,flag\nOffice,Y\n office ,no\nOffice,TRUE\nOFFICE,0\n")
    assert read_table(tmp_path / "a.csv").to_dict(as_series=False) == {
        "kind": ["Office"] * 4,
        "flag": [True, False, True, False],
    }


CENSUS = {
    "age": "age",
    "issue_date": "issued",
    "exit_date": "left",
    "status": "status",
    "death_values": ["Death"],
    "study_end": date(2022, 12, 31),
}


@pytest.mark.parametrize(
    ("issued", "left"),
    [
        ("03/04/2020", "25/12/2021"),
        ("4/3/2020", "12/25/2021"),
        ("3.4.20", "25.12.21"),
        ("43924", "44555"),
        ("20200403", "20211225"),
        ("03APR2020", "25DEC2021:00:00:00"),
        ('"April 3rd, 2020"', "25-Dec-21"),
        ("2020/04/03 00:00", "2021-12-25T13:05:00Z"),
    ],
)
def test_spellings_of_dates(issued, left, book_of):
    roles = book_of(f"age,issued,left,status\n40,{issued},{left},DECEASED\n", CENSUS).roles
    assert roles.select("issue_date", "last_day", "event").row(0) == (date(2020, 4, 3), date(2021, 12, 25), True)


def test_a_status_that_looks_like_death_is_pointed_out(book_of):
    book = book_of("age,issued,left,status\n40,2020-01-01,2021-01-01,Death\n40,2020-01-01,2021-01-01,Deaht\n", CENSUS)
    assert "'deaht' is not under `data.death_values`" in book.notes[0]


def test_an_ambiguous_date_stops_until_the_study_settles_it(book_of):
    content = "age,issued,left,status\n40,03/04/2020,,Active\n"
    with pytest.raises(InputError, match=r"'03/04/2020'.*data\.date_order"):
        book_of(content, CENSUS)
    assert book_of(content, {**CENSUS, "date_order": "mdy"}).roles["issue_date"][0] == date(2020, 3, 4)


def test_limits(tmp_path, monkeypatch):
    with gzip.open(tmp_path / "bomb.csv.gz", "wb") as file:
        file.write(b"a,b\n")
        for _ in range(20):
            file.write((b"1," + b"2" * 9997 + b"\n") * 1000)
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * 200_000_000)
    (tmp_path / "wide.csv").write_text(",".join(f"c{number}" for number in range(5001)) + "\n1\n")
    for name, message in {
        "bomb.csv.gz": "expands to more",
        "bomb.xlsx": "expands to more",
        "wide.csv": "limit of 5,000",
    }.items():
        with pytest.raises(InputError, match=message):
            read_raw(tmp_path / name)
    monkeypatch.setenv("QXFLOW_MAX_GIB", "0.00001")
    with pytest.raises(InputError, match="QXFLOW_MAX_GIB"):
        read_raw(tmp_path / "wide.csv")


def test_written_text_is_never_a_formula(tmp_path):
    texts = ["=1+1", "@SUM(A1)", "+cmd", "-x", "{=A1}", "-5", "007"]
    frame = pl.DataFrame({"=head": texts, "number": [-1.5] * len(texts)})
    lines = write_table(frame, tmp_path / "a.csv").read_text().splitlines()
    assert [line.split(",")[0] for line in lines] == [
        "'=head",
        "'=1+1",
        "'@SUM(A1)",
        "'+cmd",
        "'-x",
        "{=A1}",
        "-5",
        "007",
    ]
    cells = list(openpyxl.load_workbook(write_table(frame, tmp_path / "a.xlsx")).active["A"])
    assert [(cell.value, cell.data_type) for cell in cells] == [(text, "s") for text in ["=head", *texts]]
