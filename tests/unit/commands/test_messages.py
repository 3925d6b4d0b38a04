"""Refusals name their real cause, and come before the work."""

import importlib.util
import warnings
from pathlib import Path

import numpy as np
import pytest
import yaml

from cingulum import CingulumError, CingulumWarning
from cingulum.cli import main
from cingulum.inference.base import parse_test
from cingulum.store.storage import read_result
from lab import command, small_study, surveyed, write_run, write_sidecars
from trials import analysis_of, epochs_of, group_stats


@pytest.mark.skipif(importlib.util.find_spec("pymef"), reason="the reader is installed")
def test_a_missing_reader_is_no_damage(here):
    segment = Path(f"{write_sidecars(Path('bids'), '01', datatype='ieeg')}_ieeg.mefd/Fz.timd/Fz-000000.segd")
    segment.mkdir(parents=True)
    (segment / "Fz-000000.tdat").write_bytes(bytes(2048))
    problems, _ = surveyed(small_study(dataset__datatype="ieeg", tests={}))
    assert "pip install pymef" in problems
    assert "Copy" not in problems


def test_a_result_that_cannot_be_opened_is_not_called_damaged(tmp_path):
    with pytest.raises(CingulumError, match="does not exist"):
        read_result(tmp_path / "absent.nc")
    with pytest.raises(CingulumError, match="cannot be opened: Is a directory"):
        read_result(tmp_path)


def test_check_finds_that_nobody_is_left_once_the_length_is_known(here, capsys):
    write_run(Path("bids"), "01", events=[(1 + 10 * n, 0, "error" if n % 2 else "correct") for n in range(20)])
    Path("study.yaml").write_text(yaml.safe_dump(small_study(epochs__go__min_trials=5, tests={})))
    assert main(["check", "study.yaml"]) == 1
    assert "every subject would be left out" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"epochs__go__window": [0, 1e9]}, "holds over 20,000,000 samples"),
        ({"epochs__go__window": [0, 1e308]}, "holds over 20,000,000 samples"),
        ({"epochs__go__window": [0, 1e4], "analyses__flow__window": {"length": 0.2, "step": 0.01}}, "100,000 windows"),
        ({"signals__raw__steps": [{"filter": {"highpass": 1e-6}}]}, "the filter is too long"),
        ({"signals__raw__steps": [{"filter": {"lowpass": 49.9999999}}]}, "the filter is too long"),
        ({"signals__raw__steps": [{"filter": {"highpass": 1e-4, "causal": True}}]}, "use method: butterworth"),
        ({"signals__raw__steps": [{"envelope": [1e-9, 20]}]}, "a band must start at 0.001 Hz"),
        ({"signals__raw__steps": [{"muscle": {"band": [-5, 20]}}]}, "a band must start at 0.001 Hz"),
        ({"epochs__go__lock": "onset in [" + ",".join("1" * 4900) + "]"}, "10000 characters"),
        ({"epochs__go__lock": "a" + ".a" * 450 + " == 1"}, "epochs.go.lock"),
    ],
)
def test_a_huge_setting_is_refused_in_one_line(bids, capsys, changes, message):
    Path("study.yaml").write_text(yaml.safe_dump(small_study(**changes)))
    assert main(["check", "--quick", "study.yaml"]) == 1
    (problem,) = "".join(capsys.readouterr()).partition("Problems:\n")[2].splitlines()
    assert message in problem


def test_an_accent_is_printed_under_an_ascii_locale(here):
    write_run(Path("bids"), "01", names=["Fz", "Cz", "Pé", "Oz"])
    Path("study.yaml").write_text(yaml.safe_dump(small_study(analyses__flow__nodes=["Fz", "Pè"], tests={})))
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    for words in (["check"], ["run", "--dry-run"]):
        shown = command("cingulum", *words, "study.yaml", check=False, env=ascii_only, encoding="utf-8").stdout
        assert "there is no channel 'P" in shown
        assert "Traceback" not in shown


@pytest.mark.parametrize(
    ("subjects", "settings", "message"),
    [
        (5, {"p_values": "wilcoxon", "correction": "none"}, "can reach is 0.0625"),
        (8, {"p_values": "wilcoxon", "correction": "bonferroni"}, "can reach is 0.156"),
        (8, {"p_values": "student", "correction": "fdr", "min_duration": 0.5}, "shorter than min_duration"),
        (6, {"p_values": "wilcoxon", "correction": "none"}, ""),
        (3, {"p_values": "student", "correction": "bonferroni"}, ""),
    ],
)
def test_a_test_that_cannot_reach_its_threshold_says_so(rng, subjects, settings, message):
    group = [epochs_of(rng.standard_normal((8, 1, 20)), 4) for _ in range(subjects)]
    with warnings.catch_warnings(record=True) as found:
        warnings.simplefilter("always")
        group_stats(group, analysis_of("erp"), "erp", **settings)
    texts = " ".join(str(each.message) for each in found if each.category is CingulumWarning)
    assert message in texts
    assert bool(texts) == bool(message)


def test_ranks_against_the_baseline_and_decoding_say_so_too(rng):
    group = [epochs_of(rng.standard_normal((20, 1, 100)), 10) for _ in range(4)]
    power = analysis_of("morlet", freqs=[20], cycles=3, crop=[0.2, 0.8])
    against_baseline = {"kind": "baseline", "conditions": ["x"], "window": [0.2, 0.4], "p_values": "student"}
    with pytest.warns(CingulumWarning, match="can reach is 0.125"):
        group_stats(group, power, "power", correction="none", **against_baseline)
    decoding = parse_test(
        {"kind": "decoding", "contrast": ["x", "y"], "features": {"f": {"analysis": "a", "measure": "erp"}}}
    )
    with pytest.warns(CingulumWarning, match="against chance can reach is 0.0625"):
        decoding.group_statistics(np.clip(rng.normal(0.5, 0.1, (4, 20, 1)), 0, 1), rng)
