"""Every step of docs/tutorial.md, on EDF files that are written from the resting recordings."""

from pathlib import Path

import mne

from cingulum.results import open_results
from cingulum.study.document import read_document
from lab import PROJECT, run_here, snippets

PAGE = PROJECT / "docs/tutorial.md"


def write_edf_files(rest, subjects=None):
    """Into ./edf, with the names of the published files and their channels."""
    Path("edf").mkdir()
    for folder in sorted(rest.glob("sub-*"))[:subjects]:
        for run, eyes in ((1, "EC"), (2, "EO")):
            raw = mne.io.read_raw(next(folder.glob(f"eeg/*run-{run}_eeg.vhdr")), preload=True, verbose="error")
            raw.rename_channels(lambda name: f"EEG {name}" if "-" in name else f"EEG {name}-LE")
            raw.export(f"edf/H S{int(folder.name[4:])} {eyes}.edf", verbose="error")


def test_the_tutorial_leads_to_a_figure_and_a_methods_text(shared, here):
    write_edf_files(shared / "rest", subjects=3)
    convert, *with_the_results = snippets(PAGE, "python")
    exec(convert, {})
    Path("study.yaml").write_text(snippets(PAGE, "yaml")[0])
    run_here(read_document(Path("study.yaml")))
    for code in with_the_results:
        exec(code, {})

    assert Path("figure.pdf").stat().st_size > 10_000
    methods = Path("results/report_files/methods.txt").read_text()
    assert "compared between eyes closed and eyes open, in the region occipital" in methods
    effects = open_results("results").effects("occipital")
    assert (effects.query("8 <= freq <= 12").groupby("subject").value.mean() > 0).all()
