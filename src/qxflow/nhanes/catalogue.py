"""CDC's files: their names, their addresses, and the variables taken from each. Both changed over the cycles."""

from dataclasses import dataclass
from string import ascii_uppercase

CYCLES = {letter: 1999 + 2 * place for place, letter in enumerate("ABCDEFGHIJ")}
"""Each cycle's letter, and its first year."""
CANCER_AGES = [f"MCQ240{site}" for site in (*ascii_uppercase, "AA", "BB", "CC", "DD")]
"""The age at diagnosis of each site of cancer, in the order of the sites' codes."""

Named = str | dict[str, str]
"""One name for all cycles, or the name in each run of them. A cycle that is left out had no such variable."""

_TABLES: list[tuple[Named, list[Named]]] = [
    (
        "DEMO",
        ["RIDSTATR", "RIDAGEYR", "RIAGENDR", "RIDRETH1", "DMDEDUC2", "DMDMARTL", "INDFMPIR", "RIDEXPRG", "WTMEC2YR"],
    ),
    ("BMX", ["BMXHT", "BMXWT", "BMXBMI", "BMXWAIST"]),
    ("BPX", ["BPXPLS", *(f"BPX{kind}{reading}" for kind in ("SY", "DI") for reading in range(1, 5))]),
    ("SMQ", ["SMQ020", "SMQ040", "SMQ050Q", "SMQ050U", {"CDEFGHIJ": "SMD650", "AB": "SMD070"}]),
    ("ALQ", ["ALQ130", {"GHIJ": "ALQ151", "ABCDEF": "ALQ150"}]),
    ("HIQ", [{"DEFGHIJ": "HIQ011", "ABC": "HID010"}, {"DEFGHIJ": "HIQ031A"}, {"ABC": "HID030A"}]),
    ("HUQ", ["HUQ010", {"CDEFGHIJ": "HUQ071", "B": "HUD070", "A": "HUQ070"}]),
    (
        "MCQ",
        [
            *("MCQ010", "MCQ220", "MCQ230A", *(f"MCQ160{letter}" for letter in "BCDEFGKL")),
            *({"DEFGHIJ": "MCQ300C", "ABC": "MCQ250A"}, {"DEFGHIJ": "MCQ300A"}, {"J": "MCD240A"}),
            *({"ABCDEFGHI": name} for name in CANCER_AGES),
        ],
    ),
    ("DIQ", ["DIQ010", "DIQ050"]),
    ("BPQ", ["BPQ020", "BPQ040A", "BPQ050A", "BPQ080"]),
    ("OCQ", [{"BCDEFGHIJ": "OCD150", "A": "OCQ150"}]),
    ({"BCDEFGHIJ": "KIQ_U", "A": "KIQ"}, [{"BCDEFGHIJ": "KIQ022", "A": "KIQ020"}]),
    ({"DEFGHIJ": "TCHOL", "BC": "L13", "A": "LAB13"}, ["LBXTC"]),
    ({"DEFGHIJ": "HDL", "BC": "L13", "A": "LAB13"}, [{"DEFGHIJ": "LBDHDD", "C": "LBXHDD", "AB": "LBDHDL"}]),
    ({"DEFGHIJ": "GHB", "BC": "L10", "A": "LAB10"}, ["LBXGH"]),
    ({"DEFGHIJ": "GLU", "BC": "L10AM", "A": "LAB10AM"}, ["LBXGLU"]),
    (
        {"DEFGHIJ": "BIOPRO", "BC": "L40", "A": "LAB18"},
        [
            *("LBXSTR", "LBXSGL", "LBXSAL", "LBXSGB", "LBXSBU", "LBXSUA", "LBXSGTSI", "LBXSATSI", "LBXSASSI"),
            *({"ACDEFGHIJ": f"LBX{test}", "B": f"LBD{test}"} for test in ("SCR", "SAPSI", "STB")),
        ],
    ),
    ({"DHIJ": "COT", "EFG": "COTNAL", "C": "L06COT", "B": "L06", "A": "LAB06"}, ["LBXCOT"]),
    ({"DEFGHIJ": "ALB_CR", "BC": "L16", "A": "LAB16"}, ["URXUMA"]),
    ({"DHIJ": "ALB_CR", "EFG": "COTNAL", "BC": "L16", "A": "LAB16"}, ["URXUCR"]),
    ({"DEFGHIJ": "CBC", "BC": "L25", "A": "LAB25"}, ["LBXHGB", "LBXWBCSI", "LBXRDW", "LBXMCVSI", "LBXLYPCT"]),
]
DEATH_COLUMNS = {"SEQN": (1, 6), "ELIGSTAT": (15, 15), "MORTSTAT": (16, 16), "UCOD_LEADING": (17, 19)}
DEATH_COLUMNS |= {"PERMTH_EXM": (46, 48)}
"""The first and last character of each variable in a line of the linked mortality file."""


@dataclass(frozen=True)
class CdcFile:
    """`variables` gives, for CDC's name of each in this cycle, the latest one, by which it is known here."""

    name: str
    cycle: str
    variables: dict[str, str]

    @property
    def of_deaths(self) -> bool:
        return self.name.endswith(".dat")

    @property
    def host(self) -> str:
        return "https://ftp.cdc.gov" if self.of_deaths else "https://wwwn.cdc.gov"

    @property
    def path(self) -> str:
        """On its host."""
        if self.of_deaths:
            return f"pub/Health_Statistics/NCHS/datalinkage/linked_mortality/{self.name}"
        return f"Nchs/Data/Nhanes/Public/{CYCLES[self.cycle]}/DataFiles/{self.name}"


def _in_cycle(named: Named, cycle: str) -> str | None:
    return named if isinstance(named, str) else next((name for run, name in named.items() if cycle in run), None)


def _latest(named: Named) -> str:
    return named if isinstance(named, str) else next(iter(named.values()))


def _files_of(cycle: str) -> list[CdcFile]:
    """The deaths come first, then the demographics."""
    year, tables = CYCLES[cycle], dict[str, dict[str, str]]()
    for table, variables in _TABLES:
        name = f"{_in_cycle(table, cycle)}{'' if cycle == 'A' else f'_{cycle}'}.xpt"
        own = tables.setdefault(name, {"SEQN": "SEQN"})
        own |= {then: _latest(named) for named in variables if (then := _in_cycle(named, cycle))}
    deaths = CdcFile(f"NHANES_{year}_{year + 1}_MORT_2019_PUBLIC.dat", cycle, {name: name for name in DEATH_COLUMNS})
    return [deaths, *(CdcFile(name, cycle, variables) for name, variables in tables.items())]


CDC_FILES = tuple(file for cycle in CYCLES for file in _files_of(cycle))
VARIABLES = tuple(dict.fromkeys(name for file in CDC_FILES for name in file.variables.values()))
