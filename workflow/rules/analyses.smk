rule analyse:
    """Estimate each measure for each condition."""
    input:
        inputs(paths.analysis()),
    output:
        result=paths.analysis(),
    log:
        paths.log(paths.analysis()),
    benchmark:
        paths.benchmark(paths.analysis())
    group:
        subject_if_short(paths.analysis())
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=memory(paths.analysis()),
        memory_share=memory_share(paths.analysis()),
        runtime=minutes(paths.analysis()),
    params:
        job=params(paths.analysis()),
    message:
        "{params.job[title]}"
    script:
        "../../scripts/analyse.py"
