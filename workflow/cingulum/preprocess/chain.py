"""A signal's steps, run in order."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Self

from pydantic import PlainSerializer, PlainValidator

from cingulum.errors import concerning
from cingulum.settings import Name, Settings, plugin
from cingulum.signals import Signal


class Step(Settings):
    MIXES: ClassVar[bool] = True
    """False for a step that changes only how each channel runs over time, and all channels alike."""

    @abstractmethod
    def apply(self, signal: Signal) -> Signal:
        """Give a new signal. It must work, and check its settings, on a signal without samples too."""

    @abstractmethod
    def describe(self) -> str:
        """A sentence for the report."""

    def for_subject(self, subject: str, subjects: Sequence[str], runs: Sequence[str]) -> Self:
        """The settings that concern one subject, so that a change for another reruns nothing here."""
        return self

    @property
    def name(self) -> str:
        return type(self).__module__.rpartition(".")[2]


def _parse(value: Any) -> Step:
    if isinstance(value, Step):
        return value
    if isinstance(value, str):
        value = {value: {}}
    if not isinstance(value, dict) or len(value) != 1:
        raise ValueError("a step is one name with its settings, as in `- resample: 250`. Start each with a dash.")
    ((name, settings),) = value.items()
    step = plugin("cingulum.preprocess.steps", name, Step, "step")  # type: ignore[type-abstract]
    return step.model_validate({} if settings is None else settings)


class SignalSettings(Settings):
    after: Name | None = None
    """Start from this other signal, in place of the recording."""
    steps: tuple[Annotated[Step, PlainValidator(_parse), PlainSerializer(lambda s: {s.name: s.plain()})], ...] = ()
    """They run in order, on each run."""

    def for_subject(self, subject: str, subjects: Sequence[str], runs: Sequence[str]) -> Self:
        return self.model_copy(
            update={"steps": tuple(step.for_subject(subject, subjects, runs) for step in self.steps)}
        )

    def apply(self, signal: Signal) -> Signal:
        for step in self.steps:
            with concerning(step.name):
                signal = step.apply(signal)
        return signal
