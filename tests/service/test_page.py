import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.servers
MARKUP = "<img src=x onerror=\"document.title='hit'\"><b>bold</b>"


def test_an_underwriters_day(service, page, simulated, tmp_path):
    expect.set_options(timeout=60_000)
    faults, addresses = [], []
    page.on("pageerror", faults.append)
    page.on("request", lambda request: addresses.append(request.url))
    page.goto(service.address)
    expect(page.locator("#model")).to_have_text("simulated, version 1")

    page.click("#typical")
    page.fill("[name=bmi]", "-1")
    page.click("#score")
    expect(page.locator("#error")).to_contain_text("bmi cannot be -1")
    page.fill("[name=bmi]", "47")
    page.fill("[name=id]", MARKUP)
    page.click("#score")
    expect(page.locator("#risk-class")).to_have_text("refer")
    expect(page.locator("#result")).to_contain_text("Build is outside the table")
    expect(page.locator("#curve polygon")).to_be_visible()

    build = page.locator("fieldset", has=page.locator("legend", has_text="Build"))
    expect(build.locator("label.abnormal")).to_have_text("BMI (kg/m²)High Normal 19 to 30")

    page.fill("[name=bmi]", "24")
    expect(build.locator("label.abnormal")).to_have_count(0)
    page.fill("[name=ggt]", "")
    page.click("#what-if")
    expect(page.locator("#referral")).to_contain_text("An answer to: GGT")
    expect(page.locator("label.needed")).to_contain_text("GGT (U/L)")
    page.fill("[name=ggt]", "200")
    page.click("#what-if")
    expect(page.locator("#result")).to_contain_text("was refer")
    expect(page.locator("#reasons")).to_contain_text("GGT 200 raises the risk")

    page.click("[data-view=queue]")
    expect(page.locator("#cases button")).to_have_count(1)
    page.click("#cases button")
    page.fill("#name", "A tester")
    page.fill("#note", MARKUP)
    page.select_option("#override-class", "NT")
    page.click("[value=override]")
    expect(page.locator("#history")).to_contain_text(MARKUP)
    expect(page.locator("#cases")).to_contain_text("There are none")
    assert (page.locator("img").count(), page.title()) == (0, "qxflow underwriting")

    simulated.frame.head(5).write_csv(tmp_path / "five.csv", separator=";", decimal_comma=True)
    page.click("[data-view=upload]")
    page.set_input_files("#file", tmp_path / "five.csv")
    expect(page.locator("#uploaded button")).to_have_count(5)
    with page.expect_download() as download:
        page.click("#export")
    assert "A tester" in download.value.path().read_text()
    assert not faults
    assert all(address.removeprefix("blob:").startswith(service.address) for address in addresses)
