"""The study file: one YAML file that says everything about a study."""

from qxflow.study.acceleration import DECLINE, PENDING, AccelerateSpec
from qxflow.study.basis import TABLE_KEYS, VBT, BasisSpec, ExperienceSpec, Period, Split, is_file_name
from qxflow.study.data import COLUMN_ROLES, OUTCOME_ROLES, SAMPLING_ROLES, SECOND_MOMENTS, DataKeys, DataSpec, Shape
from qxflow.study.governance import GateSpec
from qxflow.study.inputs import RANGES, TIERS, InputKeys, InputSpec, Range
from qxflow.study.modelling import BUILTIN
from qxflow.study.pricing import Cover, ImpairedSpec, Insurer, MarketSpec, Terms
from qxflow.study.reading import KEY_FOLLOWS, ReadOptions, TableOptions, Words, as_list, shown, split_keys, value_of
from qxflow.study.section import (
    FilePath,
    Section,
    UnknownKeysError,
    beside,
    describe_error,
    load_section,
    parse_section,
    read_yaml,
)
from qxflow.study.study import Study, load_study, study_content
from qxflow.study.underwriting import REFER, Intervals, RiskClasses, Rule, Thresholds

__all__ = [
    "BUILTIN",
    "COLUMN_ROLES",
    "DECLINE",
    "KEY_FOLLOWS",
    "OUTCOME_ROLES",
    "PENDING",
    "RANGES",
    "REFER",
    "SAMPLING_ROLES",
    "SECOND_MOMENTS",
    "TABLE_KEYS",
    "TIERS",
    "VBT",
    "AccelerateSpec",
    "BasisSpec",
    "Cover",
    "DataKeys",
    "DataSpec",
    "ExperienceSpec",
    "FilePath",
    "GateSpec",
    "ImpairedSpec",
    "InputKeys",
    "InputSpec",
    "Insurer",
    "Intervals",
    "MarketSpec",
    "Period",
    "Range",
    "ReadOptions",
    "RiskClasses",
    "Rule",
    "Section",
    "Shape",
    "Split",
    "Study",
    "TableOptions",
    "Terms",
    "Thresholds",
    "UnknownKeysError",
    "Words",
    "as_list",
    "beside",
    "describe_error",
    "is_file_name",
    "load_section",
    "load_study",
    "parse_section",
    "read_yaml",
    "shown",
    "split_keys",
    "study_content",
    "value_of",
]
