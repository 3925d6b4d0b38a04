"""Compiled inner loops for models of two nodes. Everything works without them, more slowly."""
