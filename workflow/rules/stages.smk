# One rule for each stage in the Snakefile. A job's files, settings and needs are looked up in the plan.
for stage in STAGES:

    rule:
        name:
            stage.name
        input:
            inputs(stage),
        output:
            **stage.writes,
        log:
            paths.log(stage.result),
        benchmark:
            paths.benchmark(stage.result)
        group:
            subject_if_short(stage)
        conda:
            "../../envs/environment.yaml"
        threads: cores(stage)
        resources:
            mem_mb=memory(stage),
            memory_share=memory_share(stage),
            runtime=minutes(stage),
        params:
            job=params(stage),
            script=stage.name,
        message:
            "{params.job[title]}"
        script:
            "../../scripts/{params.script}.py"
