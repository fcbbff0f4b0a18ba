"""A retrain that was killed between two of its steps is taken up by the next."""

from qxflow import registry
from qxflow.data import source_hash
from qxflow.governance.due import Job, awaits_pilot, last_job, up_to_date
from qxflow.registry import store
from qxflow.tuning import study_hash


def test_each_step_of_a_killed_retrain(bundle, tmp_path):
    tags = {"study_hash": study_hash(bundle.study), "study_path": "/gone/study.yaml"}
    assert bundle.data_hash == source_hash(bundle.study.data.path)
    for _ in range(2):
        registry.register(bundle, tags=tags)
    store.client().delete_registered_model_alias("simulated", "challenger")
    version = up_to_date(bundle.study, Job(str(tmp_path / "study.yaml")))
    assert (version.version, version.aliases, awaits_pilot(version)) == (2, ("challenger",), True)
    assert last_job("simulated").study == str(tmp_path / "study.yaml")

    registry.set_tags(version, {"gate_champion": 1, "gate": "passed"})
    version = registry.resolve("simulated/2")
    assert (awaits_pilot(version), awaits_pilot(version, automatic=True)) == (False, True)

    store.client().set_registered_model_alias("simulated", "champion", "2")
    assert not awaits_pilot(registry.resolve("simulated/2"), automatic=True)
