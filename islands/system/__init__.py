"""What the engine asks of the operating system. `host` is all that differs by platform."""

import sys

if sys.platform == "win32":
    from . import windows as host
else:
    from . import posix as host

__all__ = ["host"]
