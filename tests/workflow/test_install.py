"""The installed command, away from any checkout."""

import sys
from pathlib import Path

import yaml

from lab import PROJECT, command, load, small_study, snakemake


def install(source, compiled=True):
    """Into a folder of its own, with this environment's libraries. Returns a way to call the command."""
    target = Path("installed").absolute()
    command(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--no-index",
        "--target",
        target,
        source,
    )
    environment = {"PYTHONPATH": str(target)}
    home = command(sys.executable, "-c", "import cingulum.cli as c; print(c.workflow_home())", env=environment)
    assert Path(home.stdout.strip()) == target / "cingulum/_workflow"
    loaded = "from cingulum.mvar.kernels import library; print(bool(library.fastest()))"
    assert command(sys.executable, "-c", loaded, env=environment).stdout.strip() == str(compiled)
    return lambda *arguments: command(target / "bin/cingulum", *arguments, env=environment)


def test_the_demo_runs_from_a_wheel(checkout, here):
    command(sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", here, cwd=checkout)
    cingulum = install(next(here.glob("*-py3-none-linux_*.whl")))
    cingulum("demo", "--cores", "2", "--config", "simulate={subjects: 2, trials: 40}")
    assert load("results/demo/group/desc-direction_stats.nc").attrs["subjects"] == 2
    assert "These data are simulated" in Path("results/demo/report.html").read_text()


def test_a_study_runs_from_a_git_url_on_a_machine_without_a_compiler(checkout, bids, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    for arguments in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "Copy"],
    ):
        command("git", *arguments, cwd=checkout)
    cingulum = install(f"git+{checkout.as_uri()}", compiled=False)
    Path("my study.yaml").write_text(yaml.safe_dump(small_study(tests={})), encoding="utf-16")
    assert "Report: out/report.html" in cingulum("run", "my study.yaml").stdout
    assert (load("out/sub-01/eeg/sub-01_desc-flow_mvar.nc").gc.sel(source="front", target="middle") > 0.1).all()


def test_reading_the_snakefile_imports_neither_mne_nor_scipy(bids):
    Path("Snakefile").write_text(
        f"import sys\ninclude: {str(PROJECT / 'Snakefile')!r}\n"
        "print('LOADED', sorted({'cingulum', 'mne', 'scipy', 'xarray'} & set(sys.modules)))\n"
    )
    Path("scripts").symlink_to(PROJECT / "scripts")
    assert "LOADED ['cingulum']" in snakemake(small_study(), "--dry-run", home=Path()).stdout
