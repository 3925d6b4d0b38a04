"""A minimal CTF folder with EEG channels, since no library writes the format."""

import struct

import numpy as np

VOLTS_PER_COUNT = 1e-10


def write_ctf(folder, data, rate, names):
    """Returns the file with the samples."""
    header = bytearray(1846)
    header[:7] = b"MEG42RS"
    header[778:786], header[1033:1043] = b"12:00:00", b"01/02/2020"
    struct.pack_into(">ih2xddh", header, 1288, data.shape[1], len(names), rate, data.shape[1] / rate, 1)
    labels = b"".join(name.encode().ljust(32, b"\0") for name in names)
    sensor = struct.pack(">hhidddd", 9, 0, 0, 1.0, 1 / VOLTS_PER_COUNT, 1.0, 0.0).ljust(1328, b"\0")
    folder.mkdir()
    (folder / f"{folder.stem}.res4").write_bytes(header + labels + sensor * len(names) + b"\0\0")
    samples = folder / f"{folder.stem}.meg4"
    samples.write_bytes(b"MEG41CP\0" + np.round(data / VOLTS_PER_COUNT).astype(">i4").tobytes())
    return samples
