"""Results are in SI units. People read microvolts and femtotesla."""

_READABLE = {
    "V": (1e6, "µV"),
    "V²": (1e12, "µV²"),
    "V/m²": (1e2, "µV/cm²"),
    "(V/m²)²": (1e4, "(µV/cm²)²"),
    "T": (1e15, "fT"),
    "T²": (1e30, "fT²"),
    "T/m": (1e13, "fT/cm"),
    "(T/m)²": (1e26, "(fT/cm)²"),
    "1": (1.0, ""),
}


def readable(units: str) -> tuple[float, str]:
    """The factor to apply, and the unit to show."""
    return _READABLE.get(units, (1.0, units))
