"""How numerical loops are compiled."""

from typing import Any

from numba import njit

# No fastmath: fused or reordered arithmetic would make designs depend on the CPU.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}

kernel: Any = njit(cache=True, nogil=True, **_OPTIONS)
# For code that only kernels call. It compiles sooner without a wrapper for Python.
subroutine: Any = njit(**_OPTIONS | {"no_cpython_wrapper": True})
