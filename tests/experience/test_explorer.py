"""The explorer in Chromium, against the command's own figures."""

import censuses
import polars as pl
import pytest
from playwright.sync_api import expect

import qxflow
from qxflow.experience.explorer import explorer_cells
from qxflow.report import write_report

MARKUP = "</script><img src=x onerror=\"document.title='taken'\">"
FORMULA = "=HYPERLINK(1)"


def opened(data, frame=None, **keys):
    return qxflow.open_study({"data": data, "features": [], **keys}, frame)


@pytest.fixture(scope="module")
def frame():
    census = censuses.census(12_000, mean_delay=60)
    return census.with_columns(
        pl.col("mode").replace({"monthly": MARKUP, "yearly": FORMULA}), id=pl.format("P{}Z", "id")
    )


@pytest.fixture
def show(page, tmp_path):
    faults = []
    page.on("pageerror", lambda error: faults.append(error))
    page.on(
        "request", lambda request: request.url.startswith(("file:", "data:", "blob:")) or faults.append(request.url)
    )

    def go(result):
        page.goto(write_report(result.report, tmp_path / "study.html").as_uri())
        expect(page.locator("#explorer table")).to_be_visible()
        return tmp_path / "study.html"

    yield go
    assert faults == []


def view(page):
    with page.expect_download() as download:
        page.get_by_role("button", name="Download this view").click()
    return pl.read_csv(download.value.path(), infer_schema_length=None)


def assert_equal(seen, table, groups):
    assert seen.width >= groups + 3 and len(seen) == len(table)
    for name in seen.columns[groups:]:
        assert seen[name].cast(float).to_numpy() == pytest.approx(
            table[name].cast(float).to_numpy(), rel=1e-7, nan_ok=True
        ), name


@pytest.mark.parametrize(
    ("data", "options"),
    [
        ({"decrements": {}, "cause": None}, {"basis": ["vbt2015", "other=rr125"]}),
        ({}, {"decrement": "lapse", "basis": ["0.1,0.05"], "control": "policy_year"}),
        (
            {"report_date": "reported"},
            {"exposure": "initial", "credibility": "0.9,0.1", "year_weights": "2020:0.5", "control": "sex"},
        ),
        ({}, {"credibility": "buhlmann", "control": "sex"}),
        ({"life": "id"}, {"control": "sex"}),
    ],
    ids=["two bases", "lapses", "weighted and late", "buhlmann", "people"],
)
def test_its_figures_are_the_commands(data, options, frame, page, show):
    study = opened(censuses.DATA | data, frame)
    show(first := study.experience("policy_year", **options))
    assert_equal(view(page), first.table, 1)
    page.get_by_label("Group by", exact=True).select_option("sex")
    page.get_by_label("Then by (2)").select_option("mode")
    page.get_by_label("Measure").select_option("Amount")
    page.get_by_label("Basis").select_option(index=1)
    seen = view(page)
    assert f"ae_amount{list(first.bases)[1]}" in seen.columns and ("credibility_amount" in seen.columns) != (
        "life" in data
    )
    assert_equal(seen, study.experience(["sex", "mode"], **options).table, 2)


def test_a_filter_is_the_study_of_those_lives_and_users_text_stays_text(frame, page, show):
    path = show(opened(censuses.DATA, frame).experience("mode", decrement="lapse"))
    page.locator("summary", has_text="sex").click()
    page.get_by_label("female", exact=True).uncheck()
    seen = view(page)
    assert_equal(seen, opened(censuses.DATA, frame.filter(sex="M")).experience("mode", decrement="lapse").table, 1)
    assert seen["mode"].to_list() == [MARKUP, f"'{FORMULA}"]
    expect(page.locator("#explorer td").first).to_have_text(MARKUP)
    assert page.locator("img[src=x]").count() == 0 and page.title() != "taken" and "P17Z" not in path.read_text()
    page.get_by_role("button", name="None").click()
    expect(page.get_by_text("The filters leave nothing.")).to_be_visible()


def test_unasked_it_holds_no_outcome_no_protected_column_and_next_to_no_cell_of_one_person(frame):
    wide = frame.with_columns(**{f"code {n}": pl.col("id").hash(n) % 5 for n in range(6)})
    cells = explorer_cells(opened(censuses.DATA, wide, protected=["mode"]).experience().found)
    assert {"policy_year", "sex"} < {*cells.levels} and not {"mode", "status", "cause", "amount", "code 5"} & {
        *cells.levels
    }
    assert cells.alone < 0.01 * len(frame)
    assert explorer_cells(opened(censuses.DATA, frame.head(50)).experience("id").found).alone == 50


def test_the_post_level_term_cells_can_be_mailed(shared, page, show):
    data = {"path": str(shared / "data" / "soa_2014_post_level_term_lapses.csv.gz"), "amount": "exposure_amount"}
    data |= {
        "exposure": "exposure_count",
        "exposure_kind": "initial",
        "decrements": {"lapse": ["lapse_count", "lapse_amount"]},
    }
    result = opened(data).experience(["duration", "premium_jump_ratio"], decrement="lapse")
    assert show(result).stat().st_size < 5e6
    assert_equal(view(page), result.table, 2)
    page.get_by_label("Then by (2)").select_option("–")
    expect(page.locator("#explorer tbody tr").nth(1)).to_contain_text("60.29%")
