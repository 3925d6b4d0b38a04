"""``cingulum init``: a first study for a data set, from its sidecars and headers."""

from collections.abc import Sequence
from pathlib import Path

from cingulum.bids.run import Datatype
from cingulum.commands.proposal.cleaning import signals_lines
from cingulum.commands.proposal.dataset import choose_dataset, dataset_lines
from cingulum.commands.proposal.overview import Overview
from cingulum.commands.proposal.questions import propose_nodes, questions_lines
from cingulum.commands.proposal.trials import epochs_lines, propose_trials
from cingulum.core.errors import CingulumError


def first_study(
    root: Path,
    datatype: Datatype | None = None,
    task: str | None = None,
    conditions: Sequence[str] = (),
    nodes: Sequence[str] = (),
) -> str:
    """The text of a commented study file.

    By default it takes the datatype and the task with the most runs, the two commonest conditions, and two channels.
    """
    if conditions and len(set(conditions)) != 2:
        raise CingulumError("--conditions: give two different ones. The first is compared with the second.")
    dataset, notes = choose_dataset(root, datatype, task, conditions)
    overview = Overview.of(dataset)
    trials = propose_trials(overview, conditions)
    lines = [
        "# A first study. Try it with `cingulum check`, then `cingulum run`. Times are in seconds.",
        *notes,
        *dataset_lines(root, dataset),
        *signals_lines(overview),
        *epochs_lines(overview, trials),
        *questions_lines(overview, trials, propose_nodes(overview, nodes)),
    ]
    return "\n".join(lines) + "\n"
