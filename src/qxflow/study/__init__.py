"""The study file: one YAML file that says everything about a study."""

from qxflow.study.acceleration import DECLINE, PENDING, AccelerateSpec
from qxflow.study.basis import (
    NO_BASIS,
    TABLE_KEYS,
    VBT,
    BasisSpec,
    Credibility,
    ExperienceSpec,
    Period,
    Split,
    is_file_name,
)
from qxflow.study.data import (
    COLUMN_ROLES,
    EXITS,
    OUTCOME_ROLES,
    SAMPLING_ROLES,
    SECOND_MOMENTS,
    DataKeys,
    DataSpec,
    Shape,
)
from qxflow.study.governance import GateSpec
from qxflow.study.inputs import RANGES, TIERS, InputKeys, InputSpec, Range
from qxflow.study.modelling import BUILTIN, TuningSpec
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
from qxflow.study.subject import AN_EXIT, DEATH, Subject, Verbatim
from qxflow.study.underwriting import REFER, Intervals, RiskClasses, Rule, Thresholds

__all__ = ["Study", "load_study"]
