"""ICLabel's classes for independent components (Pion-Tonachini et al. 2019), from mne-icalabel."""

from collections.abc import Sequence
from importlib.util import find_spec

import numpy as np

from cingulum.core.arrays import Floats
from cingulum.core.errors import CingulumError, collected_warnings, listing, warn
from cingulum.data.channels import Channel
from cingulum.data.scalp import sensor_positions
from cingulum.data.signals import Signal
from cingulum.version import __version__

LABELS = ("brain", "muscle", "eye", "heart", "line noise", "channel noise", "other")
LOWPASS = 100.0
"""In Hz. The network was trained on 1 to 100 Hz."""
_LEAST_CHANNELS = 8
_LEAST_RATE = 100


def require_suitable(signal: Signal, rows: list[int]) -> None:
    """That it is installed, and that these channels are scalp EEG with positions."""
    if missing := [name for name in ("mne_icalabel", "onnxruntime") if not find_spec(name)]:
        raise CingulumError(
            f"ICLabel needs {listing(missing)}. In Cingulum's folder, run `pip install '.[iclabel]'`, or with its "
            f"wheel, `pip install 'cingulum-{__version__}-py3-none-any.whl[iclabel]'`."
        )
    channels = [signal.channels[row] for row in rows]
    if others := sorted({channel.type for channel in channels} - {"eeg"}):
        raise CingulumError(f"ICLabel knows only scalp EEG, and there are channels of the type {listing(others)}.")
    if len(channels) < _LEAST_CHANNELS:
        raise CingulumError(f"ICLabel needs maps of at least {_LEAST_CHANNELS} channels, and there are {len(rows)}.")
    if signal.rate < _LEAST_RATE:
        raise CingulumError(f"ICLabel needs a rate of at least {_LEAST_RATE} Hz, and this is {signal.rate:g} Hz.")
    sensor_positions(channels)
    low = max(signal.passband[0], 1)
    high = min(signal.passband[1], signal.rate / 2, LOWPASS)
    if (low, high) != (1, LOWPASS):
        warn(
            f"ICLabel was trained on 1 to 100 Hz, and gets {low:g} to {high:g} Hz. Its labels are less sure, above "
            "all those of muscle. If the recording allows, filter and resample after the ICA."
        )


def probabilities(sources: Floats, patterns: Floats, channels: Sequence[Channel], rate: float) -> Floats:
    """(component, label), from (component, sample) and from (channel, component) in the average reference."""
    import mne
    from mne_icalabel.iclabel import iclabel_label_components

    names = [channel.name for channel in channels]
    # It takes a second to be a whole number of samples.
    info = mne.create_info(names, round(rate), "eeg")
    places = dict(zip(names, sensor_positions(channels), strict=True))
    info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"), verbose="error")
    ica = mne.preprocessing.ICA(method="picard", fit_params={"ortho": False, "extended": True}, verbose="error")
    ica.info = info
    ica.ch_names = names
    ica.current_fit = "raw"
    ica.n_components_ = len(sources)
    ica.pca_components_ = np.linalg.pinv(patterns)
    ica.pca_explained_variance_ = np.ones(len(sources))
    ica.unmixing_matrix_ = np.eye(len(sources))
    raw = mne.io.RawArray(patterns @ sources, info, verbose="error")
    # It warns of a band and a reference that it reads from the header, where ours are not noted.
    with collected_warnings(), mne.use_log_level("error"):
        found = iclabel_label_components(raw, ica, inplace=False, backend="onnx")
    if not np.isfinite(found).all():
        raise CingulumError("ICLabel gave no label for some components. Use `detect: blinks`.")
    return found
