"""Whether a drift over the session could pass for a test's findings."""

import numpy as np

from cingulum.core.arrays import Booleans
from cingulum.inference.base import Test
from cingulum.inference.checks.signal_to_noise import subject_means
from cingulum.inference.group.second_level import GroupData, GroupTest
from cingulum.inference.trial_order import LEAST_LATENESS, Schedule
from cingulum.inference.verdicts import CONFIRMING_T, DOUBTFUL_T, Verdict, not_taken

ARBITRARY = not_taken("the study declares the order arbitrary")


def drift_within_subjects(test: Test, schedules: list[Schedule], *, has_first_level: bool) -> Verdict:
    """For conditions that are compared in each subject."""
    if not test.contrasts_in_time():
        return not_taken("no conditions are compared")
    confounds = test.order_confounds(schedules, shuffled=test.shuffles_trials() and has_first_level)
    return Verdict.of(failed=bool(confounds), note="; ".join(confounds))


def drift_over_trials(test: GroupTest, group_data: GroupData, cells: Booleans) -> Verdict:
    """For a correlation over trials, which must remain when their order is partialled out."""
    finding = subject_means(group_data.scores, cells)
    sign = np.sign(test.t_of(finding, finding, group_data))
    t = test.t_of(subject_means(group_data.rivals["steady"], cells), finding, group_data)
    return Verdict.by_t(t, failed=sign * t < CONFIRMING_T, of="with the order partialled out")


def drift_between_subjects(
    test: GroupTest, group_data: GroupData, schedules: list[Schedule], cells: Booleans
) -> Verdict:
    """A drift that all share does harm only if the conditions' times differ with the group, or with the score."""
    positions = []
    for schedule in schedules:
        among_all = schedule.timeline.positions()
        positions.append([among_all[schedule.trials[name]].mean() for name in test.compared()])
    times = test.combined(np.array(positions))
    if np.ptp(times) < LEAST_LATENESS:
        return Verdict("passed")
    t = test.t_of(times, subject_means(group_data.scores, cells), group_data)
    return Verdict.by_t(t, failed=abs(t) > DOUBTFUL_T, of="for when the trials came")
