"""The names and types that a study gives to channels, in place of those in the data set."""

from collections.abc import Mapping, Sequence
from typing import Any

from cingulum.bids.run import Run
from cingulum.core.errors import CingulumError
from cingulum.data.channels import name_key


def renamed(names: Sequence[str], rename: Mapping[str, str], file_name: str) -> list[str]:
    """The names of one file's channels. Where it has the exact spelling, no other spelling is renamed."""
    by_key = {name_key(old): new for old, new in rename.items() if old not in names}
    new_names = [rename.get(name) or by_key.get(name_key(name), name) for name in names]
    owners: dict[str, int] = {}
    for row, name in enumerate(new_names):
        first = owners.setdefault(name_key(name), row)
        if first != row and (name != names[row] or new_names[first] != names[first]):
            raise CingulumError(
                f"with dataset.rename, '{names[first]}' and '{names[row]}' of {file_name} would both be "
                f"called '{name}'. Give one of them another name."
            )
    return new_names


def renamed_electrodes(names: Sequence[str], rename: Mapping[str, str], file_name: str) -> list[str]:
    """A position that is listed under the new name is the channel's own, as where two cables were swapped."""
    listed = set(map(name_key, names))
    return renamed(names, {old: new for old, new in rename.items() if name_key(new) not in listed}, file_name)


def rename_header(info: Any, rename: Mapping[str, str], file_name: str) -> None:
    """Change an ``mne.Info`` in place. Its EEG positions are treated as `renamed_electrodes` treats a table's."""
    import mne

    names = list(info["ch_names"])
    new_names = renamed(names, rename, file_name)
    changes = {old: new for old, new in zip(names, new_names, strict=True) if old != new}
    if not changes:
        return
    electrodes = [info["chs"][row] for row in mne.pick_types(info, eeg=True, exclude=())]
    places = {name_key(electrode["ch_name"]): electrode["loc"].copy() for electrode in electrodes}
    bads = [changes.get(name, name) for name in info["bads"]]
    mne.rename_channels(info, changes, verbose="error")
    info["bads"] = bads  # MNE renames them one after another, which undoes a swap
    for electrode in electrodes:
        electrode["loc"] = places.get(name_key(electrode["ch_name"]), electrode["loc"])


def stated_type(name: str, run: Run) -> str | None:
    """The type that the study gives to a channel, by its new name or else by its old one."""
    types = {name_key(each): kind for each, kind in run.retype.items()}
    new_keys = set(map(name_key, run.rename.values()))
    old_keys = [name_key(old) for old, new in run.rename.items() if name_key(new) == name_key(name)]
    keys = [name_key(name), *(key for key in old_keys if key not in new_keys)]
    return next((types[key] for key in keys if key in types), None)
