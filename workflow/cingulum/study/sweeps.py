"""Repeating an analysis and its tests for other values of one setting."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field, JsonValue

from cingulum.core.errors import CingulumError, suggestion
from cingulum.core.settings import Label, Name, Settings, Some
from cingulum.study.document import merged


class Sweep(Settings):
    """The report shows whether each finding survives. The results are named ``<name>--<sweep><number>``."""

    analysis: Name
    """Its name in ``analyses``."""
    setting: Label
    """Such as ``order``, ``window.length`` or ``normalize``."""
    values: tuple[JsonValue, ...] = Field(min_length=1, max_length=20)
    """Up to 20, beside the analysis's own."""
    tests: Some[Name] | None = None
    """By default, all of that analysis."""

    def tests_in(self, content: Mapping[str, Any]) -> list[str]:
        """The names of the tests to repeat. ``content`` is the study as plain data."""
        if self.analysis not in content["analyses"]:
            raise CingulumError(f"'{self.analysis}' is not defined. {suggestion(self.analysis, content['analyses'])}")
        sweepable = [
            name
            for name, test in content["tests"].items()
            if test["analysis"] == self.analysis and "features" not in test
        ]
        for name in self.tests or ():
            if name not in sweepable:
                hint = suggestion(name, sweepable)
                raise CingulumError(f"'{name}' is no test of {self.analysis} that can be swept. {hint}")
        return list(self.tests or sweepable)

    def _moved(self, settings: Any, analysis: str) -> Any:
        """With the new analysis wherever the old one is named, as in a correlation's score."""
        if isinstance(settings, list | tuple):
            return [self._moved(each, analysis) for each in settings]
        if not isinstance(settings, dict):
            return settings
        inner = {key: self._moved(each, analysis) for key, each in settings.items()}
        if settings.get("analysis") == self.analysis:
            inner["analysis"] = analysis
        return inner

    def _changed(self, analysis: dict[str, Any], value: JsonValue) -> dict[str, Any]:
        """The analysis's settings, with ``value`` for the swept one."""
        if "." not in self.setting:
            return analysis | {self.setting: value}
        change: Any = value
        for key in reversed(self.setting.split(".")):
            change = {key: change}
        return merged(analysis, change)

    def additions(self, name: str, content: Mapping[str, Any]) -> dict[str, Any]:
        """The ``analyses`` and ``tests`` that the sweep called ``name`` adds to the study, all as plain data."""
        swept_tests = self.tests_in(content)
        analyses = {}
        tests = {}
        for index, value in enumerate(self.values):
            analysis = variant(self.analysis, name, index)
            analyses[analysis] = self._changed(content["analyses"][self.analysis], value)
            for test in swept_tests:
                tests[variant(test, name, index)] = self._moved(content["tests"][test], analysis)
        taken = [each for each in analyses if each in content["analyses"]]
        taken += [each for each in tests if each in content["tests"]]
        if taken:
            raise CingulumError(f"the name '{taken[0]}' is taken. Rename the sweep.")
        return {"analyses": analyses, "tests": tests}


def variant(name: str, sweep: str, index: int) -> str:
    """The name of an analysis or a test under the sweep's value at ``index``."""
    return f"{name}--{sweep}{index + 1}"
