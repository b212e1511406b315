# The figures of the paper from config.yaml, or your own studies with --configfile.

import sys
from pathlib import Path

from snakemake.utils import min_version

min_version("9.27")

HOME = Path(workflow.basedir)
if (HOME / "src").is_dir():  # a checkout runs its own source, installed or not
    sys.path.insert(0, str(HOME / "src"))

from sojourn.pipeline.jobs import Jobs, any_of, code, pictures, share_import_path

share_import_path()

# The config is read again here, because Snakemake takes `no` for false and hides duplicate keys.
DEFAULT_CONFIG = Path("config.yaml") if Path("config.yaml").exists() else HOME / "config.yaml"
JOBS = Jobs(
    workflow.config_settings.configfiles or [DEFAULT_CONFIG], workflow.config_settings.config
)
ENVIRONMENT = str(HOME / "environment.yml")
config.clear()
config["text"] = JOBS.as_text()


report: "workflow/report/workflow.rst"


wildcard_constraints:
    study=any_of(JOBS.studies),


onstart:
    JOBS.start()


rule all:
    input:
        JOBS.default_targets(),


rule studies:
    input:
        JOBS.study_targets(JOBS.studies),


rule survival:
    input:
        JOBS.survival_targets,


include: "workflow/rules/solve.smk"
include: "workflow/rules/present.smk"
include: "workflow/rules/validate.smk"
