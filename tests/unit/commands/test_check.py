"""``cingulum check``."""

import re
from pathlib import Path

import yaml

from cingulum.cli import main
from lab import samples, small_study, write_run, write_tsv

MORLET = {"method": "morlet", "epochs": "go", "freqs": [20]}


def test_check_lists_counts_and_every_problem_at_once(bids, capsys):
    write_run(bids, "03", names=["Fz", "Pz"], rate=200)
    write_tsv(bids / "sub-02/eeg/sub-02_task-go_events.tsv", ["onset", "trial_type"], [(1, "correct")])
    study = small_study(
        analyses__tf=MORLET | {"freqs": [70]}, analyses__erp={"method": "erp", "epochs": "go", "nodes": ["T7"]}
    )
    Path("study.yaml").write_text(yaml.safe_dump(study))
    assert main(["check", "study.yaml"]) == 1
    shown = capsys.readouterr().out
    assert re.search(r"correct +error.*\n +sub-01 +1 +20 +10 ", shown)
    assert "100 Hz (sub-01, sub-02), 200 Hz (sub-03)" in shown
    assert "analyses.flow: middle (so left out) [sub-03]" in shown
    found = shown.partition("Problems:")[2]
    assert "'error' is empty" in found
    assert "Nyquist" in found
    assert "'T7'" in found


def test_check_points_out_likely_artefacts(bids, capsys):
    data = samples(1)
    data[2, 310:320] += 1e-3
    data[3, 500:590] = 0
    write_run(bids, "01", data)
    Path("study.yaml").write_text(yaml.safe_dump(small_study()))
    assert main(["check", "study.yaml"]) == 0
    assert re.search(r"sub-01 .* amplitude \(1\), flat \(1\)", capsys.readouterr().out)


def checked(capsys, **changes):
    Path("study.yaml").write_text(yaml.safe_dump(small_study(**changes)))
    return main(["check", "study.yaml"]), capsys.readouterr().out


def test_check_reads_every_recording_that_it_can(bids, capsys):
    write_run(bids, "01", samples(1)[:, :1190])
    write_run(bids, "03", samples(3) * [[1], [0], [1], [1]])
    write_run(bids, "04", samples(4) * [[1], [float("nan")], [1], [1]])
    (bids / "sub-02/eeg/sub-02_task-go_eeg.eeg").write_bytes(b"")
    status, shown = checked(capsys)
    assert status == 1
    assert re.search(r"sub-01 +1 +7 +4 +19", shown)
    assert re.search(r"(?s)Problems:.*is empty.*\[sub-02\].*is flat.*\[sub-03\].*NaN.*\[sub-04\]", shown)


def test_check_does_not_take_empty_recordings_for_a_copy_of_the_sidecars(bids, capsys):
    for path in bids.rglob("*.eeg"):
        path.write_bytes(b"")
    assert checked(capsys)[0] == 1
