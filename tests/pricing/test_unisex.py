"""Unisex prices."""

import polars as pl
import pytest

from qxflow.errors import InputError
from qxflow.pricing import Terms, price

LIVES = pl.DataFrame({"age": 60, "sex": ["M", "F", "F", "F"], "smoker": "N"})


def test_present_values_are_mixed_and_not_rates(tmp_path):
    (table := tmp_path / "rates.csv").write_text(
        "age,male,female\n" + "".join(f"{age},0.2,0.05\n" for age in range(50, 90))
    )
    terms = Terms(term=2, sum_assured=1000, interest=0, unisex=True)
    quotes = price(str(table), LIVES, terms)
    single = 0.25 * 1000 * (1 - 0.8**2) + 0.75 * 1000 * (1 - 0.95**2)
    assert quotes.table["net_single_premium"].to_numpy() == pytest.approx(single)
    assert quotes.table["net_annual_premium"].to_numpy() == pytest.approx(single / (0.25 * 1.8 + 0.75 * 1.95))
    assert "unisex, at 25.0% men" in quotes.conclusion
    stated = price(str(table), LIVES.drop("sex"), terms.changed(male_share=1))
    assert stated.table["net_single_premium"].to_numpy() == pytest.approx(360)
    with pytest.raises(InputError, match="--male-share"):
        price(str(table), LIVES[:1], terms)


def test_on_a_model_the_mix_is_its_books_and_a_lifes_sex_changes_no_premium(bundle, simulated):
    lives = simulated.frame.head(20).drop("died")
    men, women = (lives.with_columns(sex=pl.lit(sex)) for sex in ("male", "female"))
    one, other = (price(bundle, own, Terms(unisex=True, loading=0.1)) for own in (men, women))
    assert one.male_share == pytest.approx(0.57, abs=0.01)
    assert one.table.select("^.*(premium|annuity).*$").equals(other.table.select("^.*(premium|annuity).*$"))
    own = [price(bundle, one, Terms()).table["net_single_premium"].to_numpy() for one in (men, women)]
    assert one.table["net_single_premium"].to_numpy() == pytest.approx(
        one.male_share * own[0] + (1 - one.male_share) * own[1]
    )
