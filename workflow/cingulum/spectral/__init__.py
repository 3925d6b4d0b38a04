"""Time-frequency transforms, on plain arrays."""

from cingulum.spectral.fourier import hann_taper, windowed_fourier
from cingulum.spectral.hilbert import analytic_bands
from cingulum.spectral.morlet import morlet_transform, morlet_wavelet

__all__ = ["analytic_bands", "hann_taper", "morlet_transform", "morlet_wavelet", "windowed_fourier"]
