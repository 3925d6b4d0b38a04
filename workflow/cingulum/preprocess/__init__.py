"""From a recording to epochs."""
