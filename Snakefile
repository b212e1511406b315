# The figures of the paper from config.yaml, or your own studies with --configfile.
# docs/layout.md shows how to add a rule.

import sys
from pathlib import Path

from snakemake.utils import min_version

min_version("9.27")

SOJOURN_HOME = Path(workflow.snakefile).parent
if (SOJOURN_HOME / "src").is_dir():  # a checkout runs its own source, installed or not
    sys.path.insert(0, str(SOJOURN_HOME / "src"))

from sojourn.pipeline.rules import Rules

SOJOURN = Rules(workflow, config, SOJOURN_HOME)
SOJOURN_ENVIRONMENT = str(SOJOURN_HOME / "environment.yml")

if SOJOURN.host.is_the_main_file:

    report: "workflow/report/workflow.rst"


rule all:
    input:
        SOJOURN.target("all"),


rule studies:
    input:
        SOJOURN.target("studies"),


rule survival:
    input:
        SOJOURN.target("survival"),


rule periodic:
    input:
        SOJOURN.target("periodic"),


include: "workflow/rules/solve.smk"
include: "workflow/rules/present.smk"
include: "workflow/rules/validate.smk"
