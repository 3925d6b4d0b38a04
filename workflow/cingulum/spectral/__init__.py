"""Time-frequency transforms, on plain arrays."""

from cingulum.spectral.morlet import morlet_transform, morlet_wavelet

__all__ = ["morlet_transform", "morlet_wavelet"]
