rule prepare_signal:
    """Read one run and apply a signal's steps. Its files are in the recipe, so they may move."""
    input:
        inputs(paths.signal()),
    output:
        result=paths.signal(),
    log:
        paths.log(paths.signal()),
    benchmark:
        paths.benchmark(paths.signal())
    group:
        subject_if_short(paths.signal())
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=memory(paths.signal()),
        memory_share=memory_share(paths.signal()),
        runtime=minutes(paths.signal()),
    params:
        job=params(paths.signal()),
    message:
        "{params.job[title]}"
    script:
        "../../scripts/prepare_signal.py"


rule cut_epochs:
    """Pool a subject's runs into trials."""
    input:
        inputs(paths.epochs()),
    output:
        result=paths.epochs(),
        table=paths.trials(),
    log:
        paths.log(paths.epochs()),
    benchmark:
        paths.benchmark(paths.epochs())
    group:
        subject_if_short(paths.epochs())
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=memory(paths.epochs()),
        memory_share=memory_share(paths.epochs()),
        runtime=minutes(paths.epochs()),
    params:
        job=params(paths.epochs()),
    message:
        "{params.job[title]}"
    script:
        "../../scripts/cut_epochs.py"


rule localise:
    """One subject's head model, and its filters from sensors to sources."""
    input:
        inputs(paths.sources()),
    output:
        result=paths.sources(),
    log:
        paths.log(paths.sources()),
    benchmark:
        paths.benchmark(paths.sources())
    group:
        subject_if_short(paths.sources())
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=memory(paths.sources()),
        memory_share=memory_share(paths.sources()),
        runtime=minutes(paths.sources()),
    params:
        job=params(paths.sources()),
    message:
        "{params.job[title]}"
    script:
        "../../scripts/localise.py"
