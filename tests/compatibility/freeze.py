"""Records a release for the compatibility tests. Run it with that release installed, and name the commit.

python tests/compatibility/freeze.py COMMIT
"""

import contextlib
import json
import shutil
import sys
import tarfile
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np
import yaml

from cingulum.cli import workflow_home
from compatibility.surface import surface
from lab import command, snippets, write_run, write_tsv

RATE = 50
EPOCHS = """
epochs:
  go:
    signal: clean
    lock: "trial_type in ['error', 'correct']"
    window: [-0.2, 0.4]
    conditions: {error: "trial_type == 'error'", correct: "trial_type == 'correct'"}
"""
CONTACTS = """
dataset: {root: contacts, datatype: ieeg}
results: contacts-results
signals: {clean: {steps: [filter: {lowpass: 20}]}}
analyses:
  evoked: {method: erp, epochs: go, baseline: [-0.2, 0]}
  flow: {method: mvar, epochs: go, order: 2, freqs: [5, 10], measures: [gc, gc_spectral]}
  power: {method: fourier, epochs: go, freqs: [10], window: {length: 0.3, step: 0.3}, measures: [power]}
tests:
  flow: {analysis: flow, measure: gc_spectral, contrast: [error, correct], shuffles: 19}
  each: {kind: within, analysis: evoked, measure: erp, contrast: [error, correct]}
  groups: {kind: groups, groups: [a, b], analysis: power, measure: power, conditions: [correct]}
maps: {errors: {tests: [each]}}
calibration: {relabellings: 2, studies: 10}
"""
SCALP = """
dataset: {root: scalp, datatype: eeg}
results: scalp-results
signals:
  clean: {steps: [ica: {components: 3, remove: [], runs: {sub-01_task-go: {remove: [1]}}}, reference: average]}
sources: {cortex: {epochs: go, points: 50}}
analyses:
  points: {method: cortex, epochs: go, sources: cortex, freq: 10, window: [0, 0.4]}
"""
ELECTRODES = ["Fp1", "Fp2", "F7", "F3", "F4", "F8", "T7", "C3", "C4", "T8", "P7", "P3", "P4", "P8", "O1", "O2"]


def events(count):
    return [(round(0.4 + 0.6 * index, 1), 0, "error" if index % 3 == 0 else "correct") for index in range(count)]


def write_data_sets(rng):
    for number in range(1, 5):
        data = 1e-5 * rng.standard_normal((2, 480))
        data[1, 1:] += 0.6 * data[0, :-1]
        data[0, 30::90] += 2e-4  # after each error
        stem = write_run(
            "contacts", f"0{number}", data, names=["A1", "A2"], rate=RATE, datatype="ieeg", events=events(15)
        )
        space = stem.with_name(f"sub-0{number}_space-MNI152NLin2009aSym")
        write_tsv(Path(f"{space}_electrodes.tsv"), ["name", "x", "y", "z"], [("A1", 36, 16, 0), ("A2", 40, 16, 0)])
        Path(f"{space}_coordsystem.json").write_text('{"iEEGCoordinateUnits": "mm"}')
    rows = [(f"sub-0{number}", group) for number, group in enumerate("aabb", start=1)]
    write_tsv(Path("contacts/participants.tsv"), ["participant_id", "group"], rows)
    mixed = rng.standard_normal((16, 3)) @ rng.laplace(size=(3, 300)) + 0.3 * rng.standard_normal((16, 300))
    write_run("scalp", "01", 1e-5 * mixed, names=ELECTRODES, rate=RATE, events=events(9))


def freeze_results(archive):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_data_sets(np.random.default_rng(0))
        for name, text in (("contacts", CONTACTS), ("scalp", SCALP)):
            Path(f"{name}.yaml").write_text("# The data are simulated." + text + EPOCHS)
            command(sys.executable, "-m", "cingulum", "run", f"{name}.yaml")
            shutil.rmtree(f"{name}-results/logs")
        shutil.rmtree(".snakemake")
        Path("contacts-results/report.html").unlink()  # its picture of the brain would double the archive
        with tarfile.open(archive, "w:xz") as tar:
            tar.add(".")


def freeze_studies(folder):
    home = workflow_home()
    folder.mkdir(parents=True)
    for path in [home / "config/config.yaml", *home.glob("config/studies/*.yaml"), *home.glob("tests/real/*.yaml")]:
        shutil.copy(path, folder)
    examples = {"dataset": {"root": "bids", "datatype": "eeg"}}
    for block in snippets(home / "docs/study.md", "yaml"):
        for section, entries in yaml.safe_load(block.replace("150e-6", "1.5e-4").replace("1e-7", "1.0e-7")).items():
            examples[section] = examples.get(section, {}) | entries
    (folder / "manual.yaml").write_text(yaml.safe_dump(examples, default_flow_style=None))


if __name__ == "__main__":
    release = Path(__file__).absolute().with_name("releases") / sys.argv[1]
    freeze_studies(release / "studies")
    (release / "surface.json").write_text(json.dumps(surface(), indent=0, ensure_ascii=False) + "\n", encoding="utf-8")
    freeze_results(release / "results.tar.xz")
