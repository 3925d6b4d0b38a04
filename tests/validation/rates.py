"""How often a test rejects, over many studies drawn from a pool of simulated subjects.

Subjects go through the code of the rules, in memory. Each study is then judged by the test's own `statistical_map`.
"""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np

from cingulum.core.seeds import stream
from cingulum.inference.base import parse_test
from cingulum.inference.checks.signal_to_noise import with_rivals
from cingulum.inference.in_memory import as_subject_files, files_of_subject

ALPHA, DRAWS, SHUFFLES = 0.05, 199, 99


def make_test(measure, **settings):
    own = {} if "conditions" in settings else {"contrast": ["x", "y"]}
    if settings.get("kind", "contrast") == "contrast":
        own |= {"permutations": SHUFFLES} if settings.get("scheme") == "trials" else {"shuffles": SHUFFLES}
    return parse_test({"analysis": "a", "measure": measure, "permutations": DRAWS} | own | settings)


def pool_of(test, analysis, subjects, *, equalized=False, participants=None, checked=False):
    """The test's sample of all these subjects. If it is ``checked``, it holds what the checks of findings need."""
    first_level, rng = test.first_level({"a": analysis}, equalized), stream(0, "shuffles")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        files = {
            str(index): files_of_subject(test, analysis, first_level, each, rng, with_confounds=checked)
            for index, each in enumerate(subjects)
        }
        subject_files = replace(
            as_subject_files("t", 0, files), participants=dict(zip(files, participants or (), strict=False))
        )
        pool = test.group_data(subject_files)
        if checked:
            pool = with_rivals(test, pool, subject_files)
    return replace(pool, shuffles=pool.shuffles and cache(pool.shuffles))


def rate(test, pool, size, studies, rng, strata=1):
    """The share of studies with any significant cell or, without a correction, the share of cells.

    With two ``strata``, each half of a study comes from one half of the pool.
    """
    shares, halves = [], np.array_split(np.arange(len(pool.subjects)), strata)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for _ in range(studies):
            rows = np.concatenate([rng.choice(half, size // strata, replace=False) for half in halves])
            statistics = test.statistical_map(pool.take(rows), rng)
            rejected = (statistics.p <= ALPHA)[statistics.search_space.tested]
            shares.append(rejected.mean() if test.correction == "none" else rejected.any())
    return float(np.mean(shares))
