"""The unit of each electric channel's samples, where the header and channels.tsv may both give one."""

import re
from collections.abc import Mapping
from pathlib import Path

from cingulum.bids.edf import EdfHeader, is_edf
from cingulum.bids.formats import brainvision_fields
from cingulum.bids.screening import is_plausible, typical_deviations
from cingulum.core.arrays import Floats
from cingulum.core.errors import listing, warn
from cingulum.data.channels import ELECTRIC, Channel

_VOLTS = {
    r"v|volts?": 1.0,
    r"mv|millivolts?": 1e-3,
    # With the micro sign as UTF-8 and Shift JIS leave it in a Latin-1 header, and as lossy converters do.
    r"(u|μ|âμ|î¼|\x83ê|\?|\ufffd)v|micro ?v(olts?)?": 1e-6,
    r"nv|nanovolts?": 1e-9,
}
_MNE_KNOWS_IN_EDF = {"uV": 1e-6, "µV": 1e-6, "\x83\xcaV": 1e-6, "mV": 1e-3}
_MNE_KNOWS_IN_BRAINVISION = {"": 1e-6, "uV": 1e-6, "µV": 1e-6, "mV": 1e-3, "nV": 1e-9}


def volts(unit: str) -> float | None:
    """How many volts it is. None for what is no unit of voltage."""
    spelling = unit.strip().casefold()
    for pattern, size in _VOLTS.items():
        if re.fullmatch(pattern, spelling):
            return size
    return None


def _header_units(path: Path, count: int) -> list[tuple[str, float]] | None:
    """For each row, the header's unit and the volts that MNE took it for. None for a format that stores SI units."""
    if is_edf(path):
        return [(unit, _MNE_KNOWS_IN_EDF.get(unit, 1.0)) for unit in EdfHeader.read(path).units]
    if path.suffix == ".vhdr":
        fields = brainvision_fields(path)
        units = [_brainvision_unit(fields.get(f"Ch{row + 1}", "")) for row in range(count)]
        return [(unit, _MNE_KNOWS_IN_BRAINVISION.get(unit.replace("Â", ""), 1.0)) for unit in units]
    if path.suffix == ".set":
        return [("", 1e-6)] * count
    return None


def _brainvision_unit(entry: str) -> str:
    """A channel's entry is ``name,reference,resolution,unit``, and may end early."""
    parts = entry.split(",")
    return parts[3] if len(parts) > 3 else ""


def _true_size(stated: float | None, listed: float | None, assumed: float, deviation: float) -> float:
    """The volts in one stored unit, given those that the header states, the table lists and MNE assumed.

    ``deviation`` is the channel's typical one, at MNE's scale.
    """
    if stated:
        return stated
    if not listed:
        return assumed
    if assumed == 1:
        return listed
    # The format implies microvolts, and converters write any unit into the table. The samples decide.
    fits_implied = is_plausible(deviation, "V")
    fits_listed = is_plausible(deviation * listed / assumed, "V")
    return listed if fits_listed and not fits_implied else assumed


def in_volts(data: Floats, channels: Mapping[int, Channel], rate: float, path: Path) -> Floats:
    """Correct MNE's scale, in place. ``channels`` describe the rows of ``data``, by their row in the recording."""
    header = _header_units(path, max(channels, default=0) + 1)
    if header is None:
        return data
    deviations = typical_deviations(data, rate)
    contradicted = []
    for index, (row, channel) in enumerate(channels.items()):
        if channel.type not in (*ELECTRIC, "eog", "ecg", "emg"):
            continue
        header_text, assumed = header[row]
        listed_text = dict(channel.columns).get("units", "")
        listed = volts(listed_text)
        size = _true_size(volts(header_text), listed, assumed, deviations[index])
        if listed and size != listed:
            contradicted.append(f"{channel.name} ({header_text or 'µV'}, not {listed_text})")
        if size != assumed:
            data[index] *= size / assumed
    if contradicted:
        warn(f"{path.name} and channels.tsv differ in unit. The recording's was used: {listing(contradicted, most=3)}.")
    return data
