"""A select-and-ultimate table's forms for other systems: rows, sheets of issue age by duration, and XTbML.

Each starts from rows of `sex, smoker, class, issue_age, policy_year, attained_age, q`. An ultimate rate has no
issue age or policy year.
"""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import polars as pl

from qxflow.tables.classes import GROUP, described

_NO_XML = r"[\x00-\x08\x0b\x0c\x0e-\x1f]"


def rate_sheets(rates: pl.DataFrame) -> Iterator[tuple[str, pl.DataFrame]]:
    """Each group's sheet and its name. A row's ultimate rate is for the attained age beside it."""
    for place, (group, own) in enumerate(rates.group_by(GROUP, maintain_order=True), start=1):
        select, ultimate = own.drop_nulls("policy_year"), own.filter(pl.col("policy_year").is_null())
        wide = select.pivot("policy_year", index="issue_age", values="q")
        wide = wide.with_columns(attained_age=pl.col("issue_age") + wide.width - 1)
        ends = ultimate.select("attained_age", ultimate="q")
        rows = wide.join(ends, "attained_age", "full", coalesce=True).sort("issue_age", "attained_age", nulls_last=True)
        labels = [pl.lit(value, pl.String).alias(key) for key, value in zip(GROUP, group, strict=True)]
        sheet = rows.select(*labels, pl.exclude("ultimate", "attained_age"), "ultimate", "attained_age")
        name = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", "", " ".join([str(place), *filter(None, group)]))
        short = name.replace("female", "F").replace("male", "M").replace("nonsmoker", "NS").replace("smoker", "SM")
        yield short[:31].strip(), sheet if len(select) else own.select(*GROUP, "attained_age", "q")


def as_xtbml(rates: pl.DataFrame, name: str, comments: str) -> bytes:
    """A select and an ultimate `Table` for each group, which its description names."""
    root = Element("XTbML")
    about = SubElement(root, "ContentClassification")
    _fill(about, TableIdentity=0, ProviderDomain="none", ProviderName="qxflow", TableReference=name)
    SubElement(about, "ContentType", tc="4").text = "Insured Lives Mortality"
    _fill(about, TableName=name, TableDescription=name, Comments=comments, KeyWord="Insured Lives Mortality")
    for group, own in rates.group_by(GROUP, maintain_order=True):
        select, ultimate = own.drop_nulls("policy_year"), own.filter(pl.col("policy_year").is_null())
        if len(select):
            values = _table(root, described("Select", group), Age=select["issue_age"], Duration=select["policy_year"])
            for (age,), line in select.group_by("issue_age", maintain_order=True):
                _values(SubElement(values, "Axis", t=str(age)), line["policy_year"], line["q"])
        ages = ultimate["attained_age"]
        _values(_table(root, described("Ultimate", group), Age=ages), ages, ultimate["q"])
    indent(root)
    # In ASCII, since readers such as pymort open the file in the machine's own encoding.
    return b'<?xml version="1.0" encoding="utf-8"?>\n' + tostring(root, "us-ascii")


def _fill(parent: Element, **texts: object) -> None:
    for tag, text in texts.items():
        SubElement(parent, tag).text = re.sub(_NO_XML, " ", str(text))


def _table(root: Element, description: str, **axes: pl.Series) -> Element:
    table = SubElement(root, "Table")
    _fill(about := SubElement(table, "MetaData"), ScalingFactor=0)
    SubElement(about, "DataType", tc="2").text = "Floating Point"
    SubElement(about, "Nation", tc="0").text = "Unknown"
    _fill(about, TableDescription=description)
    for name, places in axes.items():
        axis = SubElement(about, "AxisDef", id=name)
        code, kind = ("3", "Age") if name == "Age" else ("2", "Ordinal Date")
        SubElement(axis, "ScaleType", tc=code).text = kind
        _fill(axis, AxisName=name, MinScaleValue=places.min(), MaxScaleValue=places.max(), Increment=1)
    return SubElement(table, "Values")


def _values(parent: Element, places: pl.Series, rates: pl.Series) -> None:
    axis = SubElement(parent, "Axis")
    for place, rate in zip(places, rates, strict=True):
        SubElement(axis, "Y", t=str(place)).text = f"{rate:.8f}"
