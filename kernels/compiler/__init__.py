"""The only code that touches numba's or llvmlite's internals."""

import numba

# The releases whose internals this folder was tested with. pyproject.toml states the same range.
OLDEST, NEWEST = (0, 61), (0, 68)


def require_supported(version: str) -> None:
    if not OLDEST <= tuple(map(int, version.split(".")[:2])) <= NEWEST:
        wanted = f"numba>={OLDEST[0]}.{OLDEST[1]},<{NEWEST[0]}.{NEWEST[1] + 1}"
        raise ImportError(f'islands does not work with numba {version}: pip install "{wanted}"')


require_supported(numba.__version__)
