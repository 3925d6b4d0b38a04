"""Which sections the report has, in their order."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from cingulum.report.content import Listing, Section
from cingulum.report.folder import Folder
from cingulum.report.sections.analyses import analysis_section, sites_of
from cingulum.report.sections.cleaning import bad_channels_section, limit_rows
from cingulum.report.sections.components import components_section
from cingulum.report.sections.concerns import concerns_section
from cingulum.report.sections.head_models import sources_section
from cingulum.report.sections.planted import planted_section
from cingulum.report.sections.tests import map_section, stats_section
from cingulum.report.sections.trials import trials_section
from cingulum.study.consistency import planted_tests
from cingulum.study.model import Study

Makers = Iterator[tuple[str, Callable[[], Section]]]
"""Each section's key, and what makes it."""
TESTS = "Tests"
QUALITY = "Quality of the data"
ANALYSES = "Analyses and model checks"


def _test_section(folder: Folder, name: str) -> Section:
    sites = sites_of(folder.analysis_files(folder.study.tests[name].analysis).values())
    return stats_section(folder.study, folder.paths, name, sites)


def _longest_epochs(study: Study) -> set[str]:
    """The names of each signal's longest epochs, which show its spectrum best."""

    def duration(name: str) -> float:
        start, stop = study.epochs[name].window
        return stop - start

    longest = {}
    for name in sorted(study.epochs, key=duration):
        longest[study.epochs[name].signal] = name
    return set(longest.values())


def _epochs_section(folder: Folder, name: str) -> Section:
    study = folder.study
    epochs = study.epochs[name]
    files = folder.epochs_files(name)
    steps = [step.describe() for step in study.steps_of(epochs.signal)]
    method = " ".join([*steps, epochs.describe()])
    section = trials_section(name, method, files, with_spectra=name in _longest_epochs(study))
    if not epochs.reject.learns and not epochs.reject.subjects:
        return section
    return replace(section, tables=[*section.tables, Listing("limits", limit_rows(files), "Rejection limits")])


def _quality(folder: Folder) -> Makers:
    study = folder.study
    yield "quality-subjects", partial(concerns_section, {name: folder.epochs_files(name) for name in study.epochs})
    for name in folder.epochs():
        yield f"epochs-{name}", partial(_epochs_section, folder, name)
    for name in folder.signals():
        step_names = {step.name for step in study.signals[name].steps}
        if "bad_channels" in step_names:
            yield f"channels-{name}", partial(bad_channels_section, name, folder.signal_files(name))
        if "ica" in step_names:
            yield f"signal-{name}", partial(components_section, name, folder.signal_files(name))
    for name, sources in study.sources.items():
        described = sources.describe(study.dataset.datatype)
        yield f"sources-{name}", partial(sources_section, name, described, folder.sources_files(name))


def _analyses(folder: Folder) -> Makers:
    study = folder.study
    tested = {selected.analysis for test in study.tests.values() for selected in test.selected_measures()}
    for name in folder.analyses():
        files = folder.analysis_files(name)
        make = partial(analysis_section, name, study.analyses[name], files, study.label, tested=name in tested)
        yield f"analysis-{name}", make


def _planted(folder: Folder) -> Makers:
    for name in planted_tests(folder.study):
        yield f"planted-{name}", partial(planted_section, name, Path(folder.paths.planted(name)))


def _maps(folder: Folder) -> Makers:
    for name, settings in folder.study.maps.items():
        yield f"map-{name}", partial(map_section, name, settings, Path(folder.paths.map(name)), folder.study.label)


def parts(folder: Folder) -> dict[str, dict[str, Callable[[], Section]]]:
    """What makes each section, by the title of its part and then by its key. Nothing is read yet."""
    return {
        TESTS: {f"test-{name}": partial(_test_section, folder, name) for name in folder.tests()},
        "Planted link": dict(_planted(folder)),
        "Maps": dict(_maps(folder)),
        QUALITY: dict(_quality(folder)),
        ANALYSES: dict(_analyses(folder)),
    }
