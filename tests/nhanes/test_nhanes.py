"""`qxflow nhanes`, always with --from: no test goes to CDC's own site."""

import shutil

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from qxflow.errors import InputError
from qxflow.nhanes.catalogue import CDC_FILES
from qxflow.nhanes.fetching import open_source
from qxflow.nhanes.reading import read_cdc_file
from qxflow.study import load_study

FILES = {file.name: file for file in CDC_FILES}
DEATHS = "NHANES_1999_2000_MORT_2019_PUBLIC.dat"


def test_a_mirror_that_falters_gives_the_shared_file_and_its_study(command, mirror, shared, tmp_path):
    mirror.faults |= {"BMX_C.xpt": [503, "cut"], "MCQ_D.xpt": [500] * 3}
    (tmp_path / "out").mkdir()
    stopped = command(f"nhanes --out out --from {mirror.address}/?key=secret", status=1)
    assert "MCQ_D.xpt could not be fetched (HTTP 500)" in stopped.said
    assert "secret" not in stopped.said
    assert not list((tmp_path / "out").iterdir())

    assert "48,551 lives with 5,781 deaths" in command(f"nhanes --out out --from {mirror.address}").out
    assert {name: count for name, count in mirror.asked.items() if count > 1} == {"BMX_C.xpt": 3, "MCQ_D.xpt": 4}
    ours, theirs = (
        pl.read_csv(folder / "nhanes_applicants.csv.gz", infer_schema_length=None)
        for folder in (tmp_path / "out", shared / "data")
    )
    assert_frame_equal(ours, theirs, check_dtypes=False, check_exact=True)
    studies = [load_study(path) for path in (tmp_path / "out" / "nhanes.yaml", shared / "studies" / "nhanes.yaml")]
    assert len({study.model_dump_json(exclude={"data": {"path"}}) for study in studies}) == 1


def test_the_addresses_are_those_of_cdc():
    assert [f"{FILES[name].host}/{FILES[name].path}" for name in ("DEMO_D.xpt", DEATHS)] == [
        "https://wwwn.cdc.gov/Nchs/Data/Nhanes/Public/2005/DataFiles/DEMO_D.xpt",
        f"https://ftp.cdc.gov/pub/Health_Statistics/NCHS/datalinkage/linked_mortality/{DEATHS}",
    ]


def test_files_that_cdc_itself_wrote_are_read(shared, cdc):
    samples = shared / "data" / "format_samples"
    real, written = (read_cdc_file(FILES["ALQ_D.xpt"], path, "") for path in (samples / "ALQ_D.XPT", cdc / "ALQ_D.xpt"))
    assert_frame_equal(real, written)
    deaths = read_cdc_file(FILES[DEATHS], samples / "NHANES_III_MORT_2019_PUBLIC_first_300.dat", "")
    assert (len(deaths), deaths.row(1), deaths.row(2)) == (300, (4, 1, 0, None, 341), (7, 2, None, None, None))


def test_a_page_in_place_of_data_is_refused_and_never_cached(command, mirror):
    mirror.faults["DEMO.xpt"] = ["page"]
    assert "DEMO.xpt: is an HTML page" in command(f"nhanes --out out --from {mirror.address}", status=2).said
    site = open_source(mirror.address)
    assert [path.name for path in site.cache.iterdir()] == [DEATHS]
    (site.cache / DEATHS).write_text("<html>")
    assert len(site.read(FILES[DEATHS])) == len(site.read(FILES["DEMO.xpt"])) == 9965


@pytest.mark.parametrize("place", ["Nchs/Data/Nhanes/Public/2005/DataFiles/BMX_D.xpt", "BMX_D.XPT"])
def test_a_mirror_or_a_folder_may_keep_cdcs_paths_or_capitals(mirror, cdc, tmp_path, place):
    (tmp_path / place).parent.mkdir(parents=True, exist_ok=True)
    shutil.copy(cdc / "BMX_D.xpt", tmp_path / place)
    mirror.folder = tmp_path
    for source in (mirror.address, tmp_path):
        assert len(open_source(source).read(FILES["BMX_D.xpt"])) == 9950
        with pytest.raises(InputError, match=r"was not found|has no BMX\.xpt"):
            open_source(source).read(FILES["BMX.xpt"])


@pytest.mark.parametrize(
    ("name", "spoil", "told"),
    [
        (DEATHS, lambda own, cdc: b"".join(own.splitlines(True)[:5000]), "not in its cycle's file of deaths"),
        (DEATHS, lambda own, cdc: own.replace(b" 1", b"1"), "is not laid out"),
        ("BMX.xpt", lambda own, cdc: (cdc / "BMX_B.xpt").read_bytes(), "not in its cycle's file of deaths"),
        ("BMX.xpt", lambda own, cdc: (cdc / "BPX.xpt").read_bytes(), "column 'BMXHT'"),
        ("BMX.xpt", lambda own, cdc: own[: len(own) // 160 * 80], "well before the last of its cycle"),
        ("BMX.xpt", lambda own, cdc: own[:-1001], "not a whole SAS transport file"),
    ],
)
def test_a_wrong_or_cut_file_is_refused(command, cdc, tmp_path, name, spoil, told):
    for one in (DEATHS, "DEMO.xpt", "BMX.xpt"):
        shutil.copy(cdc / one, tmp_path)
    (tmp_path / name).write_bytes(spoil((cdc / name).read_bytes(), cdc))
    assert told in command("nhanes --out out --from .", status=2).said
