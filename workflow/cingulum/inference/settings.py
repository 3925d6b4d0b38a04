"""The settings of a group test."""

from typing import Literal, Self

from pydantic import model_validator

from cingulum.inference.shuffles import Comparison, Draws
from cingulum.settings import Flag, Probability
from cingulum.stats.corrections import PER_CELL, Correction, Tail

_CORRECTIONS = {
    "cluster": "Cluster mass was compared with the largest in each draw",
    "tfce": "Threshold-free cluster enhancement was compared with its largest value in each draw",
    "max": "Each cell was compared with the largest statistic in each draw",
    "fdr": "The false discovery rate was controlled after Benjamini and Hochberg",
    "bonferroni": "P-values were Bonferroni-corrected",
    "none": "P-values were not corrected for multiple comparisons",
}


class GroupTest(Comparison):
    permutations: Draws = 5000
    """Sign flips or, under the scheme ``trials``, shuffles. All arrangements are used if there are no more."""
    correction: Correction = "cluster"
    tail: Tail = "two-sided"
    alpha: Probability = 0.05
    """A finding has a corrected p of at most this."""
    cluster_alpha: Probability = 0.05
    """Cells form clusters where their own p is below this."""
    neighbours: Flag = True
    """Whether clusters grow across neighbouring EEG and MEG sensors, where each node is one."""
    p_values: Literal["permutation", "student", "wilcoxon"] = "permutation"
    """For ``fdr``, ``bonferroni`` and ``none`` under the scheme ``subjects``."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.p_values != "permutation" and (self.correction not in PER_CELL or self.scheme != "subjects"):
            raise ValueError(f"p_values: {self.p_values} needs scheme subjects, and fdr, bonferroni or none.")
        if self.scheme == "trials" and self.shuffles != Comparison.model_fields["shuffles"].default:
            raise ValueError("under scheme trials, `permutations` is the number of shuffles. Remove `shuffles`.")
        return self

    def comparison(self) -> Comparison:
        own = self.model_dump(include=set(Comparison.model_fields))
        return Comparison(**own | ({"shuffles": self.permutations} if self.scheme == "trials" else {}))

    def describe(self, shuffled: bool) -> str:
        if self.scheme == "trials":
            null = "Condition labels were shuffled within each subject, and the refitted differences averaged"
        elif shuffled:
            null = (
                f"Each subject's difference became a normal score among up to {self.shuffles} shuffles of the "
                "condition labels, and the scores were tested against zero"
            )
        else:
            null = "The subjects' differences were tested against zero"
        draws = f"up to {self.permutations} {'draws' if self.scheme == 'trials' else 'sign flips'}"
        source = draws if self.p_values == "permutation" else f"{self.p_values.capitalize()}'s test"
        return f"{null} ({source}, {self.tail}). {_CORRECTIONS[self.correction]}."
