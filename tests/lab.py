"""Small simulated BIDS data sets, and ways to run studies on them."""

import json
import os
import re
import runpy
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path
from types import SimpleNamespace

import edfio
import numpy as np
import pybv
import xarray as xr
import yaml

from cingulum.plan.planner import make_plan
from cingulum.plan.survey import Survey
from cingulum.store.storage import read_result
from cingulum.study.loading import parse_study
from systems import draw, system

PROJECT = Path(__file__).parents[1]
SHARED = PROJECT.parent / "shared" / "data"
NAMES = ["Fz", "Cz", "Pz", "Oz"]
TEN_TWENTY = [
    *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz"),
    *("C4", "T8", "P7", "P3", "Pz", "P4", "P8", "O1", "O2"),
]
RATE = 100
COUPLED = system([*((n, n, 1, 0.5) for n in range(1, 5)), (2, 1, 1, 0.4)], np.eye(4))


def write_tsv(path, header, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join("\t".join(map(str, row)) + "\n" for row in [header, *rows]), encoding="utf-8")


def samples(seed, seconds=32):
    return 1e-5 * draw(COUPLED, 1, seconds * RATE, np.random.default_rng(seed))[0]


def write_sidecars(
    root, subject, *, names=NAMES, rate=RATE, events=None, bad=(), run="task-go", datatype="eeg", kind=None
):
    """Returns the run's path up to its suffix."""
    session = [part for part in run.split("_") if part.startswith("ses-")]
    stem = Path(root, f"sub-{subject}", *session, datatype, f"sub-{subject}_{run}")
    if events is None:
        events = [(1 + index, 0, "error" if index % 3 == 0 else "correct") for index in range(30)]
    write_tsv(Path(f"{stem}_events.tsv"), ["onset", "duration", "trial_type"], events)
    kind = kind or {"eeg": "EEG", "ieeg": "SEEG", "meg": "MEGMAG"}[datatype]
    rows = [(name, kind, "µV", "bad" if name in bad else "good") for name in names]
    write_tsv(Path(f"{stem}_channels.tsv"), ["name", "type", "units", "status"], rows)
    Path(f"{stem}_{datatype}.json").write_text(json.dumps({"SamplingFrequency": rate}))
    return stem


def write_run(root, subject, data=None, *, names=NAMES, rate=RATE, datatype="eeg", **sidecars):
    stem = write_sidecars(root, subject, names=names, rate=rate, datatype=datatype, **sidecars)
    data = samples(int(subject))[: len(names)] if data is None else data
    base = f"{stem.name}_{datatype}"
    pybv.write_brainvision(
        data=np.nan_to_num(data),
        sfreq=rate,
        ch_names=list(names),
        fname_base=base,
        folder_out=stem.parent,
        overwrite=True,
    )
    if np.isnan(data).any():
        (1e7 * data.T).astype("<f4").tofile(stem.parent / f"{base}.eeg")
    return stem


def small_study(**changes):
    """Of the data that `write_run` puts in ./bids. A change such as ``epochs__go__window`` sets a nested key."""
    study = {
        "dataset": {"root": "bids", "datatype": "eeg"},
        "results": "out",
        "signals": {"raw": {"steps": []}},
        "epochs": {
            "go": {
                "signal": "raw",
                "lock": "trial_type in ['error', 'correct']",
                "window": [0.0, 0.8],
                "conditions": {"error": "trial_type == 'error'", "correct": "trial_type == 'correct'"},
            }
        },
        "analyses": {
            "flow": {"method": "mvar", "epochs": "go", "nodes": {"front": ["Fz"], "middle": ["Cz"]}, "order": 2}
        },
        "tests": {"direction": {"analysis": "flow", "measure": "gc", "contrast": ["error", "correct"]}},
    }
    for path, value in changes.items():
        *parents, key = path.split("__")
        place = study
        for parent in parents:
            place = place[parent]
        place[key] = value
    return study


def source_study(root):
    """Writes one subject, whose twelve runs make `localise` a long job."""
    for number in range(1, 13):
        data = 1e-5 * np.random.default_rng(number).standard_normal((len(TEN_TWENTY), 5 * RATE))
        events = [(1, 0, "error"), (2, 0, "correct")]
        write_run(root, "01", data, names=TEN_TWENTY, run=f"task-go_run-{number}", events=events)
    region = {"cingulate": {"sphere": {"centre": [0, 24, 34], "radius": 25}}}
    return small_study(
        sources={"cortex": {"epochs": "go", "points": 200}},
        analyses={"wave": {"method": "erp", "epochs": "go", "sources": "cortex", "nodes": region}},
        tests={},
    )


def run_here(study, *, report=True):
    """Run each job's script in this process, which saves Snakemake's seconds of start-up for every job."""
    plan, _ = make_plan(parse_study(study), PROJECT / "scripts")
    json.dumps(asdict(plan))  # as the planner hands it to the Snakefile
    for result, job in plan.jobs.items():
        if (Path(result).exists() and not job.outdated) or (job.rule == "report" and not report):
            continue
        log = Path(plan.paths.log(result))
        log.parent.mkdir(parents=True, exist_ok=True)
        output = SimpleNamespace(
            result=result,
            table=result.replace("_epochs.nc", "_trials.tsv")
            .replace("_signal.nc", "_channels.tsv")
            .replace(".nc", ".tsv"),
            image=result.replace(".nc", ".nii.gz"),
            study=plan.paths.top("resolved_study.yaml"),
            methods=plan.paths.top("report_files/methods.txt"),
            description=plan.paths.top("dataset_description.json"),
        )
        params = SimpleNamespace(job=json.loads(json.dumps(job.params)))
        snakemake = SimpleNamespace(
            params=params, log=[log], threads=1, input=SimpleNamespace(**job.inputs), output=output
        )
        runpy.run_path(str(PROJECT / "scripts" / f"{job.rule}.py"), {"snakemake": snakemake}, "__main__")
    return Path(study["results"])


def command(*arguments, check=True, **options):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path} | options.pop("env", {})
    done = subprocess.run(
        list(map(str, arguments)),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env=environment,
        **options,
    )
    assert not check or done.returncode == 0, done.stdout
    return done


def snakemake(study, *flags, home=PROJECT, cores=2, **options):
    """The real thing. ``study`` is a dictionary or a file's text."""
    Path("study.yaml").write_text(study if isinstance(study, str) else yaml.safe_dump(study), encoding="utf-8")
    arguments = ["--snakefile", home / "Snakefile", "--cores", cores, "--configfile", "study.yaml", *flags]
    return command("snakemake", *arguments, **options)


def jobs_in(output):
    """The titles of the jobs that Snakemake started."""
    return set(re.findall(r"^Job \d+: (.*)$", output.stdout, re.MULTILINE)) - {"all results"}


def snippets(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def load(path):
    """As a user would. The jobs must get the same."""
    theirs, ours = xr.load_dataset(path, engine="h5netcdf"), read_result(Path(path))
    xr.testing.assert_identical(ours, theirs)
    assert all(ours[name].dtype.kind == each.dtype.kind for name, each in theirs.variables.items())
    return theirs


def assert_same_results(folder, clean):
    """Every result of the clean run is in the folder too, to the last digit."""
    files = [path for path in clean.rglob("*.*") if path.suffix in (".nc", ".tsv", ".html")]
    assert files
    for path in files:
        other = folder / path.relative_to(clean)
        if path.suffix == ".nc":
            xr.testing.assert_identical(load(other), load(path))
        else:
            assert other.read_bytes() == path.read_bytes(), path


def write_edf(stem, names, microvolts, *, units=None, seconds=32, datatype="eeg"):
    """In 16 bits. Each row's rate follows from its length."""
    signals = [
        edfio.EdfSignal(row, len(row) / seconds, label=name, physical_dimension=unit)
        for name, row, unit in zip(names, microvolts, units or ["uV"] * len(names), strict=True)
    ]
    edfio.Edf(signals).write(f"{stem}_{datatype}.edf")


def write_electrodes(stem, millimetres, system, *, datatype="eeg", description="", **columns):
    """Beside the run of this stem, for its session. ``millimetres`` are by name."""
    prefix, space = {"eeg": "EEG", "ieeg": "iEEG"}[datatype], f"{str(stem).partition('_task-')[0]}_space-{system}"
    rows = [(name, *at, *cells) for (name, at), *cells in zip(millimetres.items(), *columns.values(), strict=True)]
    write_tsv(Path(f"{space}_electrodes.tsv"), ["name", "x", "y", "z", *columns], rows)
    fields = {"System": system, "Units": "mm", "SystemDescription": description}
    Path(f"{space}_coordsystem.json").write_text(json.dumps({f"{prefix}Coordinate{k}": v for k, v in fields.items()}))


def write_metadata(stem, datatype="eeg", **fields):
    Path(f"{stem}_{datatype}.json").write_text(json.dumps({"SamplingFrequency": RATE} | fields))


def surveyed(study, *, read_samples=True):
    """All problems, and all warnings, as two texts."""
    survey = Survey(parse_study(study), read_samples=read_samples)
    return "\n".join([*survey.unreadable, *survey.problems]), "\n".join(survey.warnings)
