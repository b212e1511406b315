# The figures of the paper from config.yaml, or your own studies with --configfile.

import sys
from pathlib import Path

from snakemake.utils import min_version

min_version("9.27")

HOME = Path(str(workflow.current_basedir))
if (HOME / "src").is_dir():  # a checkout runs its own source, installed or not
    sys.path.insert(0, str(HOME / "src"))

from sojourn.pipeline.jobs import job_command, jobs_of

JOBS = jobs_of(workflow, config, HOME)
ENVIRONMENT = str(HOME / "environment.yml")
JOB = job_command(workflow)
SHARD_JOB = job_command(workflow, "{wildcards.shard}")


report: "workflow/report/workflow.rst"


wildcard_constraints:
    study=JOBS.matching("study"),
    identity="[0-9a-f]{20}",


rule all:
    input:
        JOBS.target("all"),


rule studies:
    input:
        JOBS.target("studies"),


rule survival:
    input:
        JOBS.target("survival"),


rule periodic:
    input:
        JOBS.target("periodic"),


include: "workflow/rules/solve.smk"
include: "workflow/rules/present.smk"
include: "workflow/rules/validate.smk"
