rule shuffle:
    """Repeat a subject's analysis with the condition labels shuffled."""
    input:
        inputs(paths.null()),
    output:
        result=paths.null(),
    log:
        paths.log(paths.null()),
    group:
        subject_if_short(paths.null())
    conda:
        "../../envs/environment.yaml"
    threads: cores(paths.null())
    resources:
        mem_mb=memory(paths.null()),
        runtime=minutes(paths.null()),
    params:
        job=params(paths.null()),
    message:
        "{params.job[title]}"
    script:
        "../../scripts/shuffle.py"


rule infer:
    """Test a contrast in the group."""
    input:
        inputs(paths.stats()),
    output:
        result=paths.stats(),
        table=paths.stats(extension="tsv"),
    log:
        paths.log(paths.stats()),
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=memory(paths.stats()),
        runtime=minutes(paths.stats()),
    params:
        job=params(paths.stats()),
    message:
        "{params.job[title]}"
    script:
        "../../scripts/infer.py"
