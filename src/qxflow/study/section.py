"""Reading a YAML file into pydantic sections, with errors that name the key and the fix."""

import re
from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

import yaml
from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError, ValidationInfo, model_validator

from qxflow.errors import InputError, suggest
from qxflow.ledger import record_input

MAX_YAML_BYTES = 4 * 2**20
_DEEPEST, _MOST_VALUES = 50, 1_000_000
_OF_WORDS = ("data", "features", "protected", "known_at_issue", "risk_classes", "missing_values", "sheet", "part")


class UnknownKeysError(ValueError):
    def __init__(self, unknown: list[Any], known: list[str]) -> None:
        self.unknown, self.known = unknown, known
        super().__init__(" ".join(f"unknown key '{key}'. {suggest(str(key), known)}" for key in unknown))


class Section(BaseModel):
    """A block of a YAML file. An unknown key is an error that suggests the nearest one."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        known = {field.alias or name: field for name, field in cls.model_fields.items()}
        if unknown := [key for key in given if key not in known and key not in cls.model_fields]:
            raise UnknownKeysError(unknown, list(known))
        # A key with nothing after it reads as null; where the default is not null, the user meant the default.
        return {
            key: value
            for key, value in given.items()
            if value is not None or key not in known or known[key].is_required() or _takes_null(known[key].annotation)
        }

    @classmethod
    def check_keys(cls, keys: Iterable[str], file: str | Path) -> None:
        if unknown := [key for key in keys if key not in cls.model_fields]:
            raise InputError(str(UnknownKeysError(unknown, list(cls.model_fields))), file=file)

    def changed(self, **keys: Any) -> Self:
        """A copy with these keys in force, checked like the file's own."""
        return parse_section({**dict(self), **keys}, type(self), "the options")


def _takes_null(annotation: Any) -> bool:
    return type(None) in getattr(annotation, "__args__", ())


def beside_file(path: str, info: ValidationInfo) -> str:
    """`path` made absolute from the folder of the YAML file being read. URLs and absolute paths stay."""
    return beside(path, (info.context or {}).get("folder"))


def beside(path: str, folder: Path | None) -> str:
    if folder is None or "://" in path:
        return path
    if not (folder / path).exists() and not re.match(r"[A-Za-z]:|\\\\", path):
        path = path.replace("\\", "/")  # a relative path as Windows writes it
    return str((folder / Path(path).expanduser()).resolve())


FilePath = Annotated[str, AfterValidator(beside_file)]
"""A path or fsspec URL in a YAML file. It need not exist, so a stored study still opens elsewhere."""

SectionT = TypeVar("SectionT", bound=BaseModel)


def _children(node: yaml.Node) -> list[yaml.Node]:
    if isinstance(node, yaml.MappingNode):
        return [value for _, value in node.value]
    return node.value if isinstance(node, yaml.SequenceNode) else []


def _keep_as_typed(node: yaml.Node, listed: bool = False) -> None:
    """Names and codes stay text: YAML would read 4_1 as 41, 1.10 as 1.1, 1:30 as 90 and a listed NULL as nothing."""
    if isinstance(node, yaml.ScalarNode) and (listed or not node.tag.endswith(":null")):
        node.tag = "tag:yaml.org,2002:str"
    for child in _children(node):
        _keep_as_typed(child, isinstance(node, yaml.SequenceNode))


def _check_extent(root: yaml.Node) -> None:
    """An alias can stand for any number of values, or for the list that it is in."""
    level, count = [root], 0
    for _ in range(_DEEPEST):
        if (count := count + sum(len(_children(node)) for node in level)) > _MOST_VALUES:
            raise ValueError(f"its aliases expand to over {_MOST_VALUES:,} values")
        level = [child for node in level for child in _children(node)]
    if level:
        raise RecursionError


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, of which YAML would silently keep the last."""

    def construct_document(self, node: yaml.Node) -> Any:
        _check_extent(node)
        return super().construct_document(node)

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Hashable, Any]:
        seen = set()
        for key, value in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(problem=f"'{key.value}' is given twice", problem_mark=key.start_mark)
                seen.add(key.value)
                if key.value in _OF_WORDS:
                    _keep_as_typed(value)
        return super().construct_mapping(node, deep)

    def construct_flag(self, node: yaml.ScalarNode) -> bool | str:
        # YAML 1.1 would read a column or a status called `no`, `yes`, `on` or `off` as a boolean.
        # Kept as text, pydantic still takes those words wherever a key is a boolean.
        return node.value.lower() == "true" if node.value.lower() in ("true", "false") else node.value

    def construct_whole_number(self, node: yaml.ScalarNode) -> int | str:
        # YAML 1.1 would read the status code 010 as octal 8.
        return node.value if node.value[:1] == "0" and len(node.value) > 1 else self.construct_yaml_int(node)


_Loader.add_constructor("tag:yaml.org,2002:bool", _Loader.construct_flag)
_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_whole_number)


def read_yaml(path: str | Path) -> Any:
    """The content of a YAML file saved as UTF-8, UTF-16 or Windows-1252."""
    try:
        with Path(path).open("rb") as file:
            raw = file.read(MAX_YAML_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})", file=path, fix="Check the path.") from None
    record_input(path)
    if len(raw) > MAX_YAML_BYTES:
        raise InputError("is too large for a YAML file", file=path, fix="Give the YAML file here, not the data.")
    try:
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    try:
        return yaml.load(text, _Loader)
    except RecursionError:
        raise InputError(f"is nested more than {_DEEPEST} deep", file=path, fix="Remove the extra brackets.") from None
    except (yaml.YAMLError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        line = f" at line {mark.line + 1}" if mark else ""
        raise InputError(
            f"is not valid YAML{line}: {getattr(error, 'problem', None) or error}",
            file=path,
            fix="Indent with spaces, and put single quotes around text that holds a colon or a backslash.",
        ) from None


def parse_section(content: Any, section: type[SectionT], file: str | Path) -> SectionT:
    """Validate `content`, which came from `file`, as `section`. Paths in it are relative to the file."""
    if not isinstance(content, dict):
        raise InputError("holds no keys", file=file, fix="Give a YAML file with a `key: value` on each line.")
    try:
        return section.model_validate(content, context={"folder": Path(file).resolve().parent})
    except ValidationError as error:
        raise InputError("; ".join(dict.fromkeys(map(describe_error, error.errors()))), file=file) from None


def load_section(path: str | Path, section: type[SectionT]) -> SectionT:
    """Read the YAML file at `path` as `section`."""
    return parse_section(read_yaml(path), section, path)


def describe_error(error: Any) -> str:
    # Pydantic names the member of a union that it tried, such as `list[str]`; that is no key of the file.
    key = ".".join(str(part) for part in error["loc"] if "[" not in str(part))
    if error["type"] == "missing":
        return f"the key `{key}` is required"
    message = error["msg"].removeprefix("Value error, ")
    if error["type"] == "string_pattern_mismatch" and key == "name":
        message = "it can have letters, digits and _, with spaces, dots or dashes between them"
    if error["type"] != "value_error" and isinstance(error["input"], str | int | float):
        message += f", not {error['input']!r}"
    return f"`{key}`: {message}" if key else message
