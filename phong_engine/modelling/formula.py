"""Arithmetic typed by the user. It is parsed and interpreted here, and never run as Python."""

import ast
import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..core.support.arrays import Array

MAX_LENGTH = 1000
_MAX_DEPTH = 200
CONSTANTS = {"pi": math.pi, "tau": math.tau, "e": math.e}
FUNCTIONS: dict[str, Any] = {
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "log10")},
    **{name: getattr(np, name) for name in ("sqrt", "cbrt", "abs", "sign", "floor", "ceil", "hypot")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "tan2")},
    "min": np.minimum,
    "max": np.maximum,
    "pow": np.power,
    "ln": np.log,
}
_OPERATORS: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
Term = Callable[[Sequence[Array]], Any]


class FormulaError(ValueError):
    """A fault in a formula or its range, with a message that points at it."""


class Formula:
    """Call it with one array per variable."""

    def __init__(self, text: str, variables: Sequence[str], label: str = "The formula") -> None:
        self.text, self.variables, self.label = text.strip(), list(variables), label
        if not self.text:
            raise FormulaError(f"{label} is empty")
        if len(self.text) > MAX_LENGTH:
            raise FormulaError(f"{label} has {len(self.text):,} characters; the limit is {MAX_LENGTH:,}")
        # For each character that is parsed, its place in the text: a caret becomes two stars.
        self._places = [place for place, character in enumerate(self.text) for _ in range(1 + (character == "^"))]
        for place, character in enumerate(self.text):
            if not (character.isascii() and (character.isalnum() or character in " \t+-*/%^().,_")):
                raise self._error(self._places.index(place), f'"{character}" is not allowed')
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                tree = ast.parse(self.text.replace("^", "**"), mode="eval")
        except SyntaxError as error:
            hint = (
                "brackets do not match"
                if self.text.count("(") != self.text.count(")")
                else "a number or an operator such as * is missing"
            )
            raise self._error(
                (error.offset or 0) - 1, "brackets are nested too deeply" if "too many" in error.msg else hint
            ) from None
        except (RecursionError, MemoryError):
            raise FormulaError(f"{label} is nested too deeply") from None
        self._term = self._compile(tree.body, 0)

    def __call__(self, *values: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.broadcast_to(self._term(values), np.broadcast(*values).shape)

    def _error(self, column: int, problem: str) -> FormulaError:
        place = self._places[min(column, len(self._places) - 1)]
        near = self.text[max(place - 8, 0) : place + 12]
        return FormulaError(f'{self.label}, character {place + 1} (near "{near}"): {problem}')

    def _compile(self, node: Any, depth: int) -> Term:
        if depth > _MAX_DEPTH:
            raise self._error(node.col_offset, "it is nested too deeply")
        if isinstance(node, ast.Name) and node.id in self.variables:
            index = self.variables.index(node.id)
            return lambda values: values[index]
        if isinstance(node, ast.Name) and node.id not in CONSTANTS:
            known = ", ".join([*self.variables, *CONSTANTS])
            problem = "needs brackets after it" if node.id in FUNCTIONS else f"is unknown; the names are {known}"
            raise self._error(node.col_offset, f'"{node.id}" {problem}')
        if isinstance(node, ast.Name) or (isinstance(node, ast.Constant) and type(node.value) in (int, float)):
            number: Any = CONSTANTS[node.id] if isinstance(node, ast.Name) else node.value
            if number > 1e300:
                raise self._error(node.col_offset, "the number is too large")
            return lambda values: float(number)
        function, operands = self._operation(node)
        terms = [self._compile(operand, depth + 1) for operand in operands]
        return lambda values: function(*[term(values) for term in terms])

    def _operation(self, node: Any) -> tuple[Any, list[Any]]:
        if isinstance(node, ast.BinOp | ast.UnaryOp) and type(node.op) in _OPERATORS:
            return _OPERATORS[type(node.op)], [node.left, node.right] if isinstance(node, ast.BinOp) else [node.operand]
        if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Name)) or node.keywords:
            raise self._error(node.col_offset, "only arithmetic is allowed, with * for products and . for decimals")
        name = node.func.id
        if name not in FUNCTIONS:
            raise self._error(node.col_offset, f'"{name}" is not a function; there are {", ".join(FUNCTIONS)}')
        if len(node.args) != FUNCTIONS[name].nin:
            raise self._error(node.col_offset, f'"{name}" takes {FUNCTIONS[name].nin} argument(s)')
        return FUNCTIONS[name], node.args
