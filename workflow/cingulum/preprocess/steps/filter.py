"""High-pass, low-pass and band-pass filters."""

from dataclasses import replace
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cingulum.core.arrays import Floats
from cingulum.core.errors import CingulumError, warn
from cingulum.core.settings import Count, Flag, Positive
from cingulum.core.timing import require_below_nyquist
from cingulum.data.signals import Signal
from cingulum.preprocess.chain import Step
from cingulum.preprocess.filtering import iir, per_segment

MAX_TAPS = 10_000_000
MAX_CAUSAL_TAPS = 300_000


class Filter(Step):
    MIXES = False

    highpass: Positive | None = None
    """Keep what lies above, in Hz."""
    lowpass: Positive | None = None
    """Keep what lies below, in Hz."""
    method: Literal["fir", "butterworth"] = "fir"
    """``fir`` is MNE's default Hamming-window design, whose edges are those of the passband."""
    order: Annotated[Count, Field(le=16)] | None = None
    """Of a Butterworth filter, for each edge and pass. By default 4."""
    causal: Flag = False
    """Use only past samples, which delays the signal. Otherwise the phase is zero. A signal is causal only if its
    `notch` and `resample` steps say so too."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.highpass and not self.lowpass:
            raise ValueError("give highpass, lowpass or both.")
        if self.highpass and self.lowpass and self.highpass >= self.lowpass:
            raise ValueError("highpass must lie below lowpass. To remove a band, use the notch step.")
        if self.order and self.method == "fir":
            raise ValueError("order needs method: butterworth.")
        return self

    def apply(self, signal: Signal) -> Signal:
        require_below_nyquist(self.lowpass or self.highpass or 0, signal.rate)
        self._require_feasible(signal.rate)
        low, high = signal.passband
        shortest = min((s.stop - s.start for s in signal.segments()), default=float("inf")) / signal.rate
        edge = self.highpass or self.lowpass or 1
        if shortest < 3 / edge:
            warn(f"a stretch of {shortest:.3g} s is too short for a filter edge at {edge:g} Hz, and is distorted.")
        filtered = per_segment(signal, lambda data: self._filtered(data, signal.rate))
        return replace(filtered, passband=(max(low, self.highpass or 0), min(high, self.lowpass or high)))

    def _require_feasible(self, rate: float) -> None:
        """A filter is 3.3 cycles of its narrowest transition long, which an edge's distance to either end limits."""
        edges = [edge for edge in (self.highpass, self.lowpass) if edge]
        is_causal_fir = self.causal and self.method == "fir"
        least = 3.3 * rate / (MAX_CAUSAL_TAPS if is_causal_fir else MAX_TAPS)
        if min(edges) < least or rate / 2 - (self.lowpass or 0) < least:
            raise CingulumError(
                f"at {rate:g} Hz, an edge must lie {least:.2g} Hz or more from 0 and from {rate / 2:g} Hz, or the "
                f"filter is too long. Move it, or {'use method: butterworth' if is_causal_fir else 'resample first'}."
            )

    def _butterworth(self, rate: float) -> Floats:
        """The filter's second-order sections."""
        from scipy.signal import butter

        order = self.order or 4
        if self.highpass and self.lowpass:
            return butter(order, [self.highpass, self.lowpass], "bandpass", fs=rate, output="sos")
        if self.highpass:
            return butter(order, self.highpass, "highpass", fs=rate, output="sos")
        return butter(order, self.lowpass, "lowpass", fs=rate, output="sos")

    def _filtered(self, data: Floats, rate: float) -> Floats:
        import mne

        if self.method == "butterworth":
            return iir(data, self._butterworth(rate), causal=self.causal)
        # A FIR stopband passes about a thousandth, and an amplifier's offset can be a thousand times the signal.
        offset = data[:, :1] if self.causal else data.mean(axis=1, keepdims=True)
        phase = "minimum" if self.causal else "zero"
        pad = "edge" if self.causal else "reflect_limited"  # a reflection would put later samples before the start
        filtered = mne.filter.filter_data(
            data - offset, rate, self.highpass, self.lowpass, phase=phase, pad=pad, verbose="error"
        )
        return filtered if self.highpass else filtered + offset

    def _fir_design(self) -> str:
        """By MNE-Python's defaults for the transition bands and the length."""
        widths = {}
        if self.highpass:
            widths["high-pass"] = min(max(self.highpass / 4, 2), self.highpass)
        if self.lowpass:
            widths["low-pass"] = max(self.lowpass / 4, 2)
        bands = " and ".join(f"{width:g} Hz at the {edge}" for edge, width in widths.items())
        unless = ", unless the Nyquist frequency narrowed it" if self.lowpass else ""
        return f"Hamming window of {3.3 / min(widths.values()):.3g} s; transition band {bands}{unless}"

    def describe(self) -> str:
        edges = [f"{word} {edge:g} Hz" for word, edge in (("above", self.highpass), ("below", self.lowpass)) if edge]
        phase = "causal" if self.causal else "zero-phase"
        if self.method == "fir":
            kind = f"FIR filter ({self._fir_design()})"
        else:
            order = self.order or 4
            passes = "" if self.causal else ", in each of a forward and a backward pass"
            kind = f"Butterworth filter (order {order}, or {6 * order} dB per octave{passes})"
        return f"A {phase} {kind} kept frequencies {' and '.join(edges)}."
