"""Transfer to a country with no portfolio data, tracked."""

from qxflow import transfer as transferring
from qxflow.report import output_folder, transfer_outputs
from qxflow.tasks import Written, as_task, job, publish, step
from qxflow.transfer import load_config, read_inputs


@job
def transfer(config: str, out: str | None = None) -> Written:
    """Transfer mortality from countries that have portfolios to one that has none.

    Args:
        config: Path of the transfer's YAML file.
        out: Folder for the report and its tables. By default, a new one under reports.
    """
    settled = step(load_config)(config)
    folder = output_folder(out, "transfer", settled.name)
    found = as_task("transfer and validate", transferring.transfer, step(read_inputs)(settled))
    return publish("transfer", settled.name, transfer_outputs(found), folder)
