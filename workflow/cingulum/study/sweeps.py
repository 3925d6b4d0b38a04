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
        """``content`` is the study as plain data."""
        if self.analysis not in content["analyses"]:
            raise CingulumError(f"'{self.analysis}' is not defined. {suggestion(self.analysis, content['analyses'])}")
        own = [
            n for n, test in content["tests"].items() if test["analysis"] == self.analysis and "features" not in test
        ]
        for name in (name for name in self.tests or () if name not in own):
            raise CingulumError(f"'{name}' is no test of {self.analysis} that can be swept. {suggestion(name, own)}")
        return list(self.tests or own)

    def _moved(self, settings: Any, analysis: str) -> Any:
        """With the new analysis wherever the old one is named, as in a correlation's score."""
        if isinstance(settings, list | tuple):
            return [self._moved(each, analysis) for each in settings]
        if not isinstance(settings, dict):
            return settings
        inner = {key: self._moved(each, analysis) for key, each in settings.items()}
        return inner | {"analysis": analysis} if settings.get("analysis") == self.analysis else inner

    def additions(self, name: str, content: Mapping[str, Any]) -> dict[str, Any]:
        tests, found = self.tests_in(content), {"analyses": dict[str, Any](), "tests": dict[str, Any]()}
        for index, value in enumerate(self.values):
            change: Any = value
            for key in reversed(self.setting.split(".")[1:]):
                change = {key: change}
            analysis, key = variant(self.analysis, name, index), self.setting.partition(".")[0]
            base = content["analyses"][self.analysis]
            found["analyses"][analysis] = merged(base, {key: change}) if "." in self.setting else base | {key: change}
            found["tests"] |= {variant(t, name, index): self._moved(content["tests"][t], analysis) for t in tests}
        if taken := [each for section, names in found.items() for each in names if each in content[section]]:
            raise CingulumError(f"the name '{taken[0]}' is taken. Rename the sweep.")
        return found


def variant(name: str, sweep: str, index: int) -> str:
    return f"{name}--{sweep}{index + 1}"
