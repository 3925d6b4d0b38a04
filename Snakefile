# BIDS run -> signal -> epochs -> analysis and its shuffles -> group test -> report

from snakemake.utils import min_version

min_version("9.27")


include: "workflow/rules/common.smk"
include: "workflow/rules/preprocess.smk"
include: "workflow/rules/analyses.smk"
include: "workflow/rules/inference.smk"
include: "workflow/rules/report.smk"


rule all:
    default_target: True
    input:
        list(plan.jobs),
        plan.companions,
        rules.report.output,
    message:
        "all results"


onstart:
    if not workflow.non_local_exec:
        print(plan.beyond(machine_mb), end="", file=sys.stderr)
        warm.start(plan.pending)


onsuccess:
    print(plan.summary(failed=False), file=sys.stderr)


onerror:
    print(plan.summary(failed=True), file=sys.stderr)
