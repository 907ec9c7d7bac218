"""Units, array types, and the checks that the dataclasses share."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from voltvar.errors import InputError

# One base for every feeder, so that curves and scenarios mean the same on all of them.
BASE_MVA = 10.0
KW_PER_PU = 1000.0 * BASE_MVA

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.int64]


def frozen_array(
    name: str, values: ArrayLike, shape: tuple[int, ...], dtype: type = np.float64
) -> NDArray[Any]:
    """Return a finite, read-only copy of the given shape. A scalar fills it."""
    try:
        given: NDArray[Any] = np.asarray(values, dtype=dtype)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}.") from None
    if given.ndim and given.shape != shape:
        raise InputError(f"{name} has shape {given.shape}, where {shape} is needed.")
    array = np.array(np.broadcast_to(given, shape), order="C")
    if not np.isfinite(array).all():
        position = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"{name} holds NaN or infinity at position {position}.")
    array.flags.writeable = False
    return array


def freeze(owner: object, name: str, shape: tuple[int, ...], dtype: type = np.float64) -> None:
    """Replace a frozen dataclass's field by its checked, read-only copy."""
    object.__setattr__(owner, name, frozen_array(name, getattr(owner, name), shape, dtype))


def as_labels(values: Iterable[object]) -> tuple[str, ...]:
    """Return labels as text, so that bus 7 and bus "7" are the same bus."""
    return (values,) if isinstance(values, str) else tuple(str(value) for value in values)
