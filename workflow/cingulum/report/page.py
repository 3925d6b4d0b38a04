"""report.html: one file that opens offline."""

import json
from collections.abc import Iterable
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from cingulum.logs import grouped
from cingulum.paths import Paths
from cingulum.report.sections import analysis_section, map_section, stats_section, trials_section
from cingulum.storage import package_versions, read_attribute
from cingulum.study.model import Study


def stored_warnings(titles: Iterable[str], results: Iterable[Path]) -> list[str]:
    return [
        f"{title}: {warning}"
        for title, path in zip(titles, results, strict=True)
        for warning in json.loads(read_attribute(path, "warnings") or "[]")
    ]


def render(study: Study, subjects: list[str], warnings: list[str], recipe: str) -> str:
    paths = Paths(study.folder.as_posix(), study.dataset.datatype)
    trials = [
        trials_section(
            name,
            " ".join([*(step.describe() for step in study.signals[epochs.signal].steps), epochs.describe()]),
            {subject: Path(paths.epochs(subject, name)) for subject in subjects},
        )
        for name, epochs in study.epochs.items()
    ]
    analyses = [
        analysis_section(
            name,
            " ".join(part.describe() for part in (analysis, analysis.baseline) if part),
            analysis.measures,
            {subject: Path(paths.analysis(subject, name, analysis.method)) for subject in subjects},
            tested=any(test.analysis == name for test in study.tests.values()),
        )
        for name, analysis in study.analyses.items()
    ]
    templates = FileSystemLoader(Path(__file__).parent / "templates")
    environment = Environment(loader=templates, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    return environment.get_template("page.html").render(
        recipe=recipe,
        study=study,
        subjects=subjects,
        warnings=grouped(warnings),
        tests=[
            stats_section(name, test, study.cautions(test), Path(paths.stats(name)))
            for name, test in study.tests.items()
        ],
        maps=[map_section(name, settings, Path(paths.map(name))) for name, settings in study.maps.items()],
        trials=trials,
        analyses=analyses,
        versions=package_versions(),
    )
