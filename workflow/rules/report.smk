rule report:
    """Write the report, and describe the results folder."""
    input:
        inputs(paths.top("report.html")),
    output:
        result=paths.top("report.html"),
        description=paths.top("dataset_description.json"),
        study=paths.top("resolved_study.yaml"),
        methods=paths.top("report_files/methods.txt"),
    log:
        paths.log(paths.top("report.html")),
    benchmark:
        paths.benchmark(paths.top("report.html"))
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=memory(paths.top("report.html")),
        memory_share=memory_share(paths.top("report.html")),
        runtime=minutes(paths.top("report.html")),
    params:
        job=params(paths.top("report.html")),
    message:
        "{params.job[title]}"
    script:
        "../../scripts/report.py"
