"""The ``cingulum`` command."""

import argparse
import codecs
import io
import json
import locale
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from cingulum.core.errors import CingulumError, collected_warnings, suggestion
from cingulum.plan.plan_file import STUDY_VARIABLE
from cingulum.runtime.logs import bulleted
from cingulum.version import __version__


def workflow_home() -> Path:
    """The folder with the Snakefile: inside an installed package, or the checkout."""
    package = Path(__file__).resolve().parent
    return package / "_workflow" if (package / "_workflow").is_dir() else package.parents[1]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="cingulum", description="Group studies of directed brain connectivity, from BIDS to a report."
    )
    parser.add_argument("--version", action="version", version=f"cingulum {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, text: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=text, description=text, allow_abbrev=False)

    run = command("run", "Run a study. Other flags, such as --cores 4 or --dry-run, go to Snakemake.")
    run.add_argument("study", type=Path)
    demo = command("demo", "Simulate a study's data and run it, into results/NAME. Other flags go to Snakemake.")
    demo.add_argument("name", nargs="?", default="demo")
    demo.add_argument("--full", action="store_true", help="simulate as much data as the paper had")
    calibrate = command("calibrate", "Run a study, and show how often its contrasts reject with shuffled labels.")
    calibrate.add_argument("study", type=Path)
    for each in (run, demo, calibrate):
        each.add_argument("-c", "--cores", help="by default, all")
        each.add_argument("--slurm", action="store_true", help="submit the jobs to SLURM")
    init = command("init", "Print a commented first study for a data set.")
    init.add_argument("root", type=Path, metavar="BIDS_FOLDER")
    init.add_argument("--datatype", choices=["eeg", "ieeg", "meg"], help="by default, the one with the most runs")
    init.add_argument("--task", help="by default, the one with the most runs")
    check = command("check", "Show what a study would do, and every problem with it.")
    check.add_argument("study", type=Path)
    check.add_argument("--quick", action="store_true", help="read only sidecars, and do not look for artefacts")
    return parser


def _demos() -> dict[str, Path]:
    config = workflow_home() / "config"
    return {"demo": config / "config.yaml"} | {path.stem: path for path in sorted(config.glob("studies/*.yaml"))}


def _demo_study(name: str) -> Path:
    if name not in _demos():
        raise CingulumError(f"there is no demo '{name}'. {suggestion(name, _demos())}")
    return _demos()[name]


def _snakemake(study: Path, arguments: argparse.Namespace, flags: list[str]) -> int:
    """Become Snakemake, so that signals and the exit status are its own. A calibration waits for it instead."""
    home = workflow_home()
    command = [sys.executable, "-P", "-m", "snakemake", *flags, "--snakefile", str(home / "Snakefile")]
    if arguments.cores or not (
        arguments.slurm or any(flag.startswith(("-j", "--jobs", "--profile")) for flag in flags)
    ):
        command += ["--cores", arguments.cores or "all"]
    if arguments.slurm:
        command += ["--profile", str(home / "config" / "profiles" / "slurm")]
    if not any(flag.startswith("--workflow-profile") for flag in flags):
        command += ["--workflow-profile", str(home / "profiles" / "default")]
    files = [study.absolute(), *([home / "config" / "full.yaml"] if getattr(arguments, "full", False) else [])]
    files += [home / "config" / "calibrate.yaml"] * (arguments.command == "calibrate")
    # Snakemake's own reader knows only UTF-8, and takes parts of a study for its templates.
    environment = os.environ | {STUDY_VARIABLE: json.dumps(list(map(str, files)))}
    if codecs.lookup(locale.getencoding()).name == "ascii":
        environment["PYTHONUTF8"] = "1"  # Snakemake's logger fails on a letter that the locale lacks
    if arguments.command != "calibrate":
        os.execve(sys.executable, command, environment)
    from cingulum.commands.calibrate import rates

    status = subprocess.run(command, env=environment, check=False).returncode
    if not status and not {"-n", "--dry-run", "--dryrun"} & set(flags):
        print(rates(files))
    return status


def _inspect(arguments: argparse.Namespace) -> bool:
    from cingulum.commands.check import check
    from cingulum.commands.init import first_study
    from cingulum.plan.planner import prepare_data
    from cingulum.study.loading import load_study

    with collected_warnings() as warnings:
        if arguments.command == "init":
            text, passed = first_study(arguments.root, arguments.datatype, arguments.task), True
        else:
            study = load_study([arguments.study])
            prepare_data(study)
            text, passed = check(study, read_samples=not arguments.quick)
    if warnings:
        print(f"Warnings:\n{bulleted(map(str, warnings), most=12)}", file=sys.stderr)
    print(text.rstrip())
    return passed


def _print_any_letter() -> None:
    """A terminal that cannot show a letter gets its escape. A file or a pipe gets UTF-8, as study files need."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=stream.encoding if stream.isatty() else "utf-8", errors="backslashreplace")


def main(argv: Sequence[str] | None = None) -> int:
    _print_any_letter()
    parser = _parser()
    argv = list(sys.argv[1:] if argv is None else argv)
    arguments, flags = parser.parse_known_args(argv)
    if arguments.command == "demo" and arguments.name not in _demos() and argv[1].startswith("-") and flags:
        # What was taken for the name is the value of one of Snakemake's flags.
        arguments, flags = parser.parse_known_args(["demo", "demo", *argv[1:]])
    try:
        if arguments.command in ("run", "demo", "calibrate"):
            study = _demo_study(arguments.name) if arguments.command == "demo" else arguments.study
            return _snakemake(study, arguments, flags)
        if flags:
            parser.error(f"unknown arguments: {' '.join(flags)}")
        return 0 if _inspect(arguments) else 1
    except CingulumError as error:
        print(f"Problems:\n{bulleted(error.problems)}", file=sys.stderr)
        return 1
