"""The arithmetic that case files use: matrices, subscripts and a few elementary functions."""

import re
from collections.abc import Callable

import numpy as np

from voltvar.files.labels import shown
from voltvar.model.arrays import Floats

# Every value is a matrix. Text in its place says why the value is unknown.
Variables = dict[str, Floats | str]

MAX_ELEMENTS = 20_000_000
_FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    **{name: getattr(np, name) for name in ("sqrt", "sin", "cos", "tan", "abs", "exp", "log")},
    **{"acos": np.arccos, "asin": np.arcsin, "atan": np.arctan},
}
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_TOKEN = re.compile(
    r"\[[^\[\]]*\]|(?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eE][+-]?\d+)?"
    r"|[A-Za-z]\w*(?:\.[A-Za-z]\w*)*|\.[*/^]|\S"
)


class NotUnderstood(Exception):
    """A statement is outside the supported part of MATLAB. The text completes "..., but"."""

    lines_down = 0  # from the statement's first line


def evaluate(text: str, variables: Variables) -> Floats:
    """Return the value of an expression."""
    parser = _Parser(text, variables)
    try:
        with np.errstate(all="ignore"):  # the reader refuses NaN where it matters
            value = parser.range()
    except RecursionError:
        raise NotUnderstood("it is nested too deeply") from None
    parser.expect("")
    return value


def assign(name: str, subscripts: str | None, text: str, variables: Variables) -> None:
    """Carry out `name = text`, or `name(rows, columns) = text`."""
    value = evaluate(text, variables)
    if subscripts:
        parser = _Parser(subscripts, variables)
        whole = parser.variable(name).copy()
        selection = parser.subscripts(whole)
        parser.expect("")
        if value.size != 1 and value.squeeze().shape != whole[selection].squeeze().shape:
            raise NotUnderstood("its two sides differ in size")
        whole[selection] = value if value.size == 1 else value.reshape(whole[selection].shape)
        value = whole
    variables[name] = value


def _matrix(body: str, variables: Variables) -> Floats:
    rows: list[list[float]] = []
    for line in re.finditer(r"[^;\n]+", body):
        try:
            row = _row(line[0], variables)
            if row and rows and len(row) != len(rows[0]):
                raise NotUnderstood(f"a row has {len(row)} values where others have {len(rows[0])}")
        except NotUnderstood as error:
            error.lines_down = len(re.findall(r"[\r\n]", body[: line.start()]))
            raise
        rows += [row] * bool(row)
    return np.array(rows, dtype=np.float64, ndmin=2)


def _row(text: str, variables: Variables) -> list[float]:
    try:
        return [float(cell) for cell in text.replace(",", " ").split()]
    except ValueError:
        pass
    # "1 - 2" is one value and "1 -2" is two.
    text = re.sub(r"\s*(\.?[*/^]|:)\s*|\s*([+-])\s+", r"\1\2", " ".join(text.split()))
    cells, depth = [""], 0
    for character in text:
        depth += (character == "(") - (character == ")")
        if character in ", " and not depth:
            cells.append("")
        else:
            cells[-1] += character
    values = [evaluate(cell, variables) for cell in cells if cell]
    if any(len(value) != 1 for value in values):
        raise NotUnderstood("it joins whole matrices")
    return [number for value in values for number in value[0].tolist()]


def _apply(operator: str, left: Floats, right: Floats) -> Floats:
    scalars = left.size == 1, right.size == 1
    by_element = {"*": any(scalars), "/": scalars[1], "^": all(scalars)}.get(operator, True)
    if not by_element or not (any(scalars) or left.shape == right.shape):
        raise NotUnderstood("it uses matrix algebra")
    return _OPERATORS[operator[-1]](left, right)


class _Parser:
    """Recursive descent, with one method for each of MATLAB's levels of precedence."""

    def __init__(self, text: str, variables: Variables) -> None:
        self.tokens, self.variables = ["", *_TOKEN.findall(text)[::-1]], variables
        self.last: int | None = None  # what `end` means in the current subscript

    def take(self, *choices: str) -> str:
        return self.tokens.pop() if self.tokens[-1] in choices else ""

    def expect(self, token: str) -> None:
        if self.tokens[-1] != token:
            raise NotUnderstood(f"{shown(self.tokens[-1] or 'its end')} is not understood there")
        self.tokens.pop()

    def range(self) -> Floats:
        first = self.sum()
        if not self.take(":"):
            return first
        last = self.sum()
        if first.size != 1 or last.size != 1 or not abs((last - first).item()) < MAX_ELEMENTS:
            raise NotUnderstood("it has an unusable range")
        return np.arange(first.item(), last.item() + 1e-9)[None]

    def sum(self) -> Floats:
        value = self.product()
        while operator := self.take("+", "-"):
            value = _apply(operator, value, self.product())
        return value

    def product(self) -> Floats:
        value = self.signed(self.power)
        while operator := self.take("*", "/", ".*", "./"):
            value = _apply(operator, value, self.signed(self.power))
        return value

    def signed(self, operand: Callable[[], Floats]) -> Floats:
        if sign := self.take("+", "-"):
            return self.signed(operand) * (-1.0 if sign == "-" else 1.0)
        return operand()

    def power(self) -> Floats:
        value = self.operand()
        while operator := self.take("^", ".^", "'"):
            is_transpose = operator == "'"
            value = value.T if is_transpose else _apply(operator, value, self.signed(self.operand))
        return value

    def operand(self) -> Floats:
        token = self.tokens[-1]
        if not re.match(r"\.?\d|[A-Za-z]|\[.", token, re.ASCII | re.DOTALL):
            return self.bracketed()
        self.tokens.pop()
        if token[0] == "[":
            return _matrix(token[1:-1], self.variables)
        if not token[0].isalpha():
            return np.array([[float(token)]])
        if token == "end" and self.last is not None:
            return np.array([[float(self.last)]])
        if token in _FUNCTIONS and token not in self.variables:
            return _FUNCTIONS[token](self.bracketed())
        value = self.variable(token)
        return value[self.subscripts(value)] if self.tokens[-1] == "(" else value

    def bracketed(self) -> Floats:
        self.expect("(")
        value = self.range()
        self.expect(")")
        return value

    def variable(self, name: str) -> Floats:
        if name in _CONSTANTS and name not in self.variables:
            return np.array([[_CONSTANTS[name]]])
        value = self.variables.get(name, "no supported function or earlier variable has that name")
        if isinstance(value, str):
            raise NotUnderstood(f"{name} is unknown: {value}")
        return value

    def subscripts(self, matrix: Floats) -> tuple[np.ndarray, ...]:
        outer, axes = self.last, []
        for length, opening in zip(matrix.shape, "(,", strict=True):
            self.expect(opening)
            self.last = length
            index = np.arange(1.0, length + 1) if self.take(":") else self.range().ravel("F")
            if not ((index >= 1) & (index <= length) & (index == np.rint(index))).all():
                raise NotUnderstood("a subscript lies outside the table")
            axes.append(index.astype(int) - 1)
        self.expect(")")
        self.last = outer
        if len(axes[0]) * len(axes[1]) > MAX_ELEMENTS:
            raise NotUnderstood("it selects too many values")
        return np.ix_(*axes)
