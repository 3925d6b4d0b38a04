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
        in_header = header_rows(signal.header, [signal.channels[row] for row in rows])
        # What each channel gains from each of the header's channels. Only the references' columns are not zero.
        matrix = compensated(signal.header, self.grade).get_data()
        change = matrix[in_header] - np.eye(signal.header["nchan"])[in_header]
        used = np.flatnonzero(change.any(axis=0)).tolist()
        lost = []
        for column in used:
            if column not in in_header or signal.channels[rows[in_header.index(column)]].bad:
                lost.append(signal.header["ch_names"][column])
        if lost:
            raise CingulumError(f"the reference channels {listing(lost)} are bad or missing. Use a lower grade.")
        references = [rows[in_header.index(column)] for column in used]
        data = signal.data.copy()
        for block in blocks(data.shape[1], 8 * len(rows)):
            data[rows, block] += change[:, used] @ signal.data[references, block]
        return replace(signal, data=data, grade=self.grade)

    def describe(self) -> str:
        return f"Gradient compensation of grade {self.grade} was applied."
