"""CTF's synthetic gradiometers."""

from dataclasses import replace
from typing import Literal

import numpy as np

from cingulum.core.arrays import blocks
from cingulum.core.errors import CingulumError, listing
from cingulum.data.channels import MAGNETIC
from cingulum.data.meg import compensated, header_rows
from cingulum.data.signals import Signal
from cingulum.preprocess.chain import Step


class Compensation(Step):
    """Subtracts distant fields, as the reference channels see them. Put it before any step that mixes channels."""

    shorthand = "grade"

    grade: Literal[0, 1, 2, 3] = 3
    """CTF's order of gradients."""

    def apply(self, signal: Signal) -> Signal:
        rows = signal.of_type(*MAGNETIC, "ref_meg", bad=True)
        if not signal.of_type("ref_meg") or signal.grade is not None:
            raise CingulumError("it needs reference channels, and can be applied once.")
        if signal.header is None:
            if signal.data.size:
                raise CingulumError("it belongs in a signal that starts from the recording.")
            return replace(signal, grade=self.grade)
        own = header_rows(signal.header, [signal.channels[row] for row in rows])
        change = compensated(signal.header, self.grade).get_data()[own] - np.eye(signal.header["nchan"])[own]
        used = np.flatnonzero(change.any(axis=0)).tolist()
        if lost := [
            signal.header["ch_names"][c] for c in used if c not in own or signal.channels[rows[own.index(c)]].bad
        ]:
            raise CingulumError(f"the reference channels {listing(lost)} are bad or missing. Use a lower grade.")
        data, references = signal.data.copy(), [rows[own.index(column)] for column in used]
        for block in blocks(data.shape[1], 8 * len(rows)):
            data[rows, block] += change[:, used] @ signal.data[references, block]
        return replace(signal, data=data, grade=self.grade)

    def describe(self) -> str:
        return f"Gradient compensation of grade {self.grade} was applied."
