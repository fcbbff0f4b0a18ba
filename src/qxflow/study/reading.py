"""The reader's keys, which settle what a file leaves open. They stand in a study, or after a file's name."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator

from qxflow.study.section import Section, parse_section

KEY_FOLLOWS = "A key follows the file's name, as in"
_EXAMPLES = {"missing_values": "A,B", "sex_codes": "male:1,female:2", "smoker_codes": "smoker:1,nonsmoker:2"}
_LISTS, _MAPPINGS = ("missing_values", "categorical"), ("sex_codes", "smoker_codes")


def as_list(given: Any) -> Any:
    listed = given if isinstance(given, list | tuple) else [given]
    return [str(word).lower() if isinstance(word, bool) else word for word in listed]


Words = Annotated[tuple[str, ...], BeforeValidator(as_list)]
"""A list of names or codes, of which a single one needs no brackets."""


class ReadOptions(Section):
    """Settles what a file leaves open. The `sheet` `*` joins all the sheets that hold such data."""

    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    date_origin: Literal["excel", "excel1904", "sas", "unix"] | None = None
    missing_values: Words = ()
    categorical: Words = ()
    sex_codes: dict[Literal["male", "female"], Words] = {}
    smoker_codes: dict[Literal["smoker", "nonsmoker"], Words] = {}

    def with_keys_of(self, source: str) -> Self:
        """With the keys after the file's name in force. Lists and codes add to those that there are."""
        if not (keys := split_keys(source)[1]):
            return self
        kind = TableOptions if isinstance(self, TableOptions) else ReadOptions
        stated = parse_section({key: value_of(key, text) for key, text in keys.items()}, kind, shown(source))
        changes = {key: getattr(stated, key) for key in keys}
        return self.model_copy(update=changes | {key: (*getattr(self, key), *getattr(stated, key)) for key in _LISTS})

    def for_another_file(self, sheet: str | None = None) -> "ReadOptions":
        """The reader's keys alone, for a file that is not the study's own."""
        keys = {key: getattr(self, key) for key in ReadOptions.model_fields}
        return ReadOptions.model_construct(**keys | {"sheet": sheet})

    def totals(self) -> list[str]:
        """The columns whose values are added up over rows."""
        return []

    def worded(self, text: str) -> str:
        """A message that names keys as a study has them, for a file whose keys can only follow its name."""
        keys = re.findall(r"`data\.(\w+)`", text)
        if not keys:
            return text
        plain = re.sub(r"`data\.(\w+)`", r"`\1`", text)
        return f"{plain} {KEY_FOLLOWS} FILE#{keys[0]}={_EXAMPLES.get(keys[0], 'VALUE')}"


class TableOptions(ReadOptions):
    """Also settles what a table of rates or a curve leaves open."""

    part: str | None = None
    rate_unit: Literal["fraction", "percent", "per_mille"] | None = None
    select_age: Literal["issue", "attained"] | None = None
    ultimate_age: Literal["issue", "attained"] | None = None
    term_unit: Literal["years", "months"] | None = None


def split_keys(source: str) -> tuple[str, dict[str, str]]:
    """'rates.xlsx#sheet=Males#decimal=,' as the file and its keys, unless a file is really called that."""
    path, *parts = re.split(r"#([a-z_]+)=", source)
    if not parts or ("://" not in source and Path(source).expanduser().exists()):
        return source, {}
    return path, dict(zip(parts[::2], parts[1::2], strict=True))


def shown(source: str) -> str:
    """A file's name for messages. A URL loses its query and its password, which can be secrets."""
    path = split_keys(source)[0]
    return re.sub(r"(?<=://)[^/@]*@", "", path.partition("?")[0]) if "://" in path else path


def value_of(key: str, text: str) -> Any:
    """A key's value from one word: A,B is a list, and male:1,female:2 a mapping."""
    if key not in _MAPPINGS:
        return text.split(",") if key in (*_LISTS, "death_values") else text
    codes: dict[str, list[str]] = {}
    for meaning, _, code in (pair.partition(":") for pair in text.split(",")):
        codes.setdefault(meaning, []).append(code)
    return codes
