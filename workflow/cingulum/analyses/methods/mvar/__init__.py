"""MVAR models, and the measures of directed connectivity that they give."""

from cingulum.analyses.methods.mvar.settings import Mvar

__all__ = ["Mvar"]
