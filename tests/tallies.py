"""Counting an objective's calls over all processes. Workers import this, so it needs little."""

import os

from islands.system import host

_open_to_append = host.open_to_append  # which a test of MPI takes away from most ranks


def tally(path, n=1):
    """Add n bytes to a file, and give its size. A plain append is not atomic on Windows."""
    with host.appending():
        try:
            descriptor = _open_to_append(str(path))
        except FileNotFoundError:
            open(path, "a").close()
            descriptor = _open_to_append(str(path))
        os.write(descriptor, b"." * n)
        size = os.lseek(descriptor, 0, os.SEEK_CUR)
        os.close(descriptor)
    return size
