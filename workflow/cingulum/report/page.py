"""report.html, one file that opens offline, and its figures and tables as files of their own."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from cingulum.core.progress import progress
from cingulum.report.content import Section
from cingulum.report.sections.analyses import analysis_section, sites_of
from cingulum.report.sections.components import components_section
from cingulum.report.sections.head_models import sources_section
from cingulum.report.sections.tests import map_section, stats_section
from cingulum.report.sections.trials import trials_section
from cingulum.report.text.methods import DATATYPES, methods_text
from cingulum.runtime.logs import grouped
from cingulum.store.paths import Paths
from cingulum.store.storage import package_versions, read_attribute, write_table, write_text
from cingulum.study.model import Study
from cingulum.study.resolved import resolved


def stored_warnings(titles: Iterable[str], results: Iterable[Path]) -> list[str]:
    return [
        f"{title}: {warning}"
        for title, path in zip(titles, results, strict=True)
        for warning in json.loads(read_attribute(path, "warnings") or "[]")
    ]


def _quality(study: Study, paths: Paths, runs: Mapping[str, Sequence[str]]) -> Iterator[Section]:
    longest = sorted(study.epochs, key=lambda name: study.epochs[name].window[1] - study.epochs[name].window[0])
    with_spectra = {study.epochs[name].signal: name for name in longest}.values()
    for name, epochs in study.epochs.items():
        method = " ".join([*(step.describe() for step in study.steps_of(epochs.signal)), epochs.describe()])
        files = {subject: Path(paths.epochs(subject, name)) for subject in runs}
        yield trials_section(name, method, files, with_spectra=name in with_spectra)
    for name in sorted({name for epochs in study.epochs.values() for name in study.lineage(epochs.signal)}):
        if any(step.name == "ica" for step in study.signals[name].steps):
            yield components_section(name, [Path(paths.signal(s, run, name)) for s, own in runs.items() for run in own])
    for name, sources in study.sources.items():
        yield sources_section(name, sources.describe(), {s: Path(paths.sources(s, name)) for s in runs})


def _save(sections: Sequence[Section], methods: Sequence[str], folder: Path) -> None:
    for stale in (path for pattern in ("*.svg", "*.tsv") for path in folder.glob(pattern)):
        stale.unlink()
    write_text(folder / "methods.txt", "\n\n".join(methods) + "\n")
    for section in sections:
        for number, drawn in enumerate(section.pictures, start=1):
            write_text(folder / f"{section.key}.{number}.svg", drawn.svg)
        for table in (table for table in section.tables if table.rows):
            write_table(
                folder / f"{section.key}.{table.name}.tsv", list(table.rows[0]), [list(r.values()) for r in table.rows]
            )
        for numbers in section.numbers:
            write_table(folder / f"{section.key}.{numbers.name}.tsv", numbers.header, numbers.rows)


def write_report(
    study: Study, runs: Mapping[str, Sequence[str]], warnings: list[str], recipe: str, page: Path, folder: Path
) -> None:
    """``runs`` holds each subject's. ``folder`` takes the figures and tables."""
    paths = Paths(study.folder.as_posix(), study.dataset.datatype)
    files = {
        name: {subject: Path(paths.analysis(subject, name, analysis.method)) for subject in runs}
        for name, analysis in study.analyses.items()
    }
    tested = {reading.analysis for test in study.tests.values() for reading in test.selected_measures()}
    sites = {name: sites_of(files[name].values()) for name in {test.analysis for test in study.tests.values()}}
    tests = [
        stats_section(study, paths, name, sites[study.tests[name].analysis])
        for name in progress(list(study.tests), "tests")
    ]
    tests.sort(key=lambda section: not section.sentences)
    parts = {
        "Tests": tests,
        "Maps": [map_section(name, settings, Path(paths.map(name))) for name, settings in study.maps.items()],
        "Quality of the data": list(_quality(study, paths, runs)),
        "Analyses and model checks": [
            analysis_section(name, analysis, files[name], tested=name in tested)
            for name, analysis in study.analyses.items()
        ],
    }
    paragraphs, references = methods_text(study, len(runs), tests)
    _save([each for sections in parts.values() for each in sections], [*paragraphs, "\n".join(references)], folder)
    templates = FileSystemLoader(Path(__file__).parent / "templates")
    environment = Environment(loader=templates, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    text = environment.get_template("page.html").render(
        filled=lambda rows: [name for name in rows[0] if any(row[name] for row in rows)],
        recipe=recipe,
        study=study,
        datatype=DATATYPES[study.dataset.datatype],
        subjects=len(runs),
        warnings=grouped(warnings),
        tests=tests,
        parts={title: sections for title, sections in parts.items() if sections},
        paragraphs=paragraphs,
        references=references,
        resolved=resolved(study, placeless=True),
        folder=folder.name,
        versions=package_versions(),
    )
    write_text(page, text)
