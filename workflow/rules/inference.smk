rule infer_subject:
    """One subject's share of a test, such as its shuffles."""
    input:
        inputs(paths.part()),
    output:
        result=paths.part(),
    log:
        paths.log(paths.part()),
    benchmark:
        paths.benchmark(paths.part())
    group:
        subject_if_short(paths.part())
    conda:
        "../../envs/environment.yaml"
    threads: cores(paths.part())
    resources:
        mem_mb=memory(paths.part()),
        memory_share=memory_share(paths.part()),
        runtime=minutes(paths.part()),
    params:
        job=params(paths.part()),
    message:
        "{params.job[title]}"
    script:
        "../../scripts/infer_subject.py"


rule infer_group:
    """Conclude a test from all subjects."""
    input:
        inputs(paths.stats()),
    output:
        result=paths.stats(),
        table=paths.stats(extension="tsv"),
    log:
        paths.log(paths.stats()),
    benchmark:
        paths.benchmark(paths.stats())
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=memory(paths.stats()),
        memory_share=memory_share(paths.stats()),
        runtime=minutes(paths.stats()),
    params:
        job=params(paths.stats()),
    message:
        "{params.job[title]}"
    script:
        "../../scripts/infer_group.py"


rule map_contacts:
    """Count the patients with a significant contact near each voxel."""
    input:
        inputs(paths.map()),
    output:
        result=paths.map(),
        image=paths.map(extension="nii.gz"),
    log:
        paths.log(paths.map()),
    benchmark:
        paths.benchmark(paths.map())
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=memory(paths.map()),
        memory_share=memory_share(paths.map()),
        runtime=minutes(paths.map()),
    params:
        job=params(paths.map()),
    message:
        "{params.job[title]}"
    script:
        "../../scripts/map_contacts.py"


rule calibrate:
    """Rerun one contrast with shuffled labels."""
    input:
        inputs(paths.calibration()),
    output:
        result=paths.calibration(),
    log:
        paths.log(paths.calibration()),
    benchmark:
        paths.benchmark(paths.calibration())
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=memory(paths.calibration()),
        memory_share=memory_share(paths.calibration()),
        runtime=minutes(paths.calibration()),
    params:
        job=params(paths.calibration()),
    message:
        "{params.job[title]}"
    script:
        "../../scripts/calibrate.py"
