"""Projected limited-memory BFGS on a box, one evaluation at a time.

Unlike SciPy's L-BFGS-B it keeps its curvature from one round to the next, and makes no BLAS calls,
which round differently from one CPU to another.
"""

from typing import NamedTuple

import numpy as np

from voltvar.model.arrays import Floats, kernel

MEMORY = 8
FIRST_MOVE = 0.1  # of the variables' scale, when there is no curvature to go by
LARGEST_MOVE = 2.0

# Rows of `vectors`, and entries of `numbers`.
TRIAL, BEST, GRADIENT, DIRECTION, LOW, HIGH, SCALE, FREE = range(8)
VALUE, LENGTH, PAIRS, FAILURES = range(4)


class Search(NamedTuple):
    """The state of one minimisation. Evaluate at vectors[TRIAL], then call `advance`."""

    vectors: Floats
    steps: Floats  # MEMORY × variables, in units of the scale
    changes: Floats  # of the gradient, likewise
    numbers: Floats


def new_search(x: Floats, low: Floats, high: Floats, scale: Floats) -> Search:
    """Start at x. `scale` is the size of a notable change in each variable."""
    vectors = np.zeros((8, x.size))
    vectors[LOW], vectors[HIGH], vectors[SCALE] = low.ravel(), high.ravel(), scale.ravel()
    vectors[TRIAL] = vectors[BEST] = np.clip(x, low, high).ravel()
    steps, changes = np.zeros((2, MEMORY, x.size))
    return Search(vectors, steps, changes, np.array([np.inf, 0.0, 0.0, 0.0]))


@kernel
def restart(search: Search) -> None:
    """Go on from the best point, with its curvature, after the function or a bound has changed."""
    for i in range(search.vectors.shape[1]):
        search.vectors[TRIAL, i] = min(search.vectors[BEST, i], search.vectors[HIGH, i])
    search.numbers[VALUE], search.numbers[FAILURES] = np.inf, 0.0


@kernel
def _dot(a: Floats, b: Floats) -> float:
    # Four running sums hide the latency of addition, in an order that is the same on any CPU.
    s0 = s1 = s2 = s3 = 0.0
    whole = len(a) // 4
    for j in range(whole):
        s0 += a[4 * j] * b[4 * j]
        s1 += a[4 * j + 1] * b[4 * j + 1]
        s2 += a[4 * j + 2] * b[4 * j + 2]
        s3 += a[4 * j + 3] * b[4 * j + 3]
    for i in range(4 * whole, len(a)):
        s0 += a[i] * b[i]
    return (s0 + s1) + (s2 + s3)


@kernel
def _new_direction(search: Search) -> None:
    """The two-loop recursion, over the variables that no bound holds back."""
    vectors, steps, changes, numbers = search
    x, gradient, direction, free = (
        vectors[BEST],
        vectors[GRADIENT],
        vectors[DIRECTION],
        vectors[FREE],
    )
    size, pairs = len(x), int(numbers[PAIRS])
    for i in range(size):
        held = x[i] <= vectors[LOW, i] if gradient[i] >= 0 else x[i] >= vectors[HIGH, i]
        free[i] = 0.0 if held else 1.0
        direction[i] = -gradient[i] * free[i]
    used = min(pairs, MEMORY)
    masked, inverse, weight, gamma = np.empty((used, size)), np.zeros(used), np.zeros(used), 0.0
    for age in range(used):
        step, change = steps[(pairs - 1 - age) % MEMORY], changes[(pairs - 1 - age) % MEMORY]
        y = masked[age]
        for i in range(size):
            y[i] = change[i] * free[i]
        curvature = _dot(step, y)
        if curvature > 1e-300:
            inverse[age], gamma = 1.0 / curvature, gamma or curvature / _dot(y, y)
            amount = weight[age] = _dot(step, direction) / curvature
            for i in range(size):
                direction[i] -= amount * y[i]
    for i in range(size):
        direction[i] *= gamma or 1.0
    for age in range(used - 1, -1, -1):
        step = steps[(pairs - 1 - age) % MEMORY]
        amount = weight[age] - inverse[age] * _dot(masked[age], direction)
        for i in range(size):
            direction[i] += amount * step[i] * free[i]
    largest = 1e-300
    for i in range(size):
        largest = max(largest, abs(direction[i]))
    numbers[LENGTH] = min(1.0, LARGEST_MOVE / largest) if gamma else FIRST_MOVE / largest


@kernel
def advance(search: Search, value: float, gradient: Floats) -> bool:
    """Take the value and gradient at the trial point, and choose the next. Return if accepted."""
    vectors, steps, changes, numbers = search
    trial, best, scale, known = vectors[TRIAL], vectors[BEST], vectors[SCALE], vectors[GRADIENT]
    first, expected = numbers[VALUE] == np.inf, 0.0
    for i in range(len(trial)):
        expected += known[i] * (trial[i] - best[i]) / scale[i]
    accepted = first or value < numbers[VALUE] + 1e-4 * min(expected, 0.0)
    if accepted:
        if not first:
            slot = int(numbers[PAIRS]) % MEMORY
            for i in range(len(trial)):
                steps[slot, i] = (trial[i] - best[i]) / scale[i]
                changes[slot, i] = gradient[i] * scale[i] - known[i]
            numbers[PAIRS] += 1
        for i in range(len(trial)):
            best[i], known[i] = trial[i], gradient[i] * scale[i]
        numbers[VALUE], numbers[FAILURES] = value, 0.0
        _new_direction(search)
    else:
        numbers[FAILURES] += 1
        rise = value - numbers[VALUE] - expected
        numbers[LENGTH] *= min(0.5, max(0.1, -0.5 * expected / rise)) if rise > 0 else 0.25
        if numbers[FAILURES] == 4 and numbers[PAIRS]:
            numbers[PAIRS] = 0.0
            _new_direction(search)
    for i in range(len(trial)):
        moved = best[i] + numbers[LENGTH] * vectors[DIRECTION, i] * scale[i]
        trial[i] = min(max(moved, vectors[LOW, i]), vectors[HIGH, i])
    return accepted
