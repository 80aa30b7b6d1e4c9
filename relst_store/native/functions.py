"""The decorators that let compiled code call a function. None of them imports numba."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypeAlias, TypeVar

F = TypeVar("F", bound=Callable[..., Any])
Function: TypeAlias = Callable[..., Any]
Placement: TypeAlias = Literal["anywhere", "inline", "apart"]


class Helper(NamedTuple):
    """Compiled code that calls `called` runs `body`. They differ only for a capability."""

    called: Function
    body: Function
    placement: Placement


helpers: list[Helper] = []
listeners: list[Callable[[Helper], None]] = []
"""The compiler joins these once it is imported, to hear of the helpers of later imports."""
implementations: dict[Function, dict[type, Function]] = {}
"""For each capability, its body for each type of struct."""


def _declare(called: F, body: Function, placement: Placement) -> F:
    helpers.append(declared := Helper(called, body, placement))
    for listener in listeners:
        listener(declared)
    return called


def helper(function: F) -> F:
    """Let compiled code call `function`."""
    return _declare(function, function, "anywhere")


def inline(function: F) -> F:
    """Let compiled code call `function`, and always inline it."""
    return _declare(function, function, "inline")


def rare(function: F) -> F:
    """Let compiled code call `function`, and keep it from using up the registers of a hot loop."""
    return _declare(function, function, "apart")


def capability(function: F) -> F:
    """Declare a function whose body is chosen, at compile time, by its first argument's struct."""
    implementations[function] = {}
    return function


def implements(declared: F, placement: Placement = "anywhere") -> Callable[[Function], F]:
    """Give a capability a body for the struct that annotates the body's first argument.

    The body also serves subclasses that have none of their own.
    """

    def register(body: Function) -> F:
        implementations[declared][next(iter(body.__annotations__.values()))] = body
        return _declare(declared, body, placement)

    return register


def implementation(declared: Function, struct: type) -> Function | None:
    """Return the body of a capability for a type of struct, if it has one."""
    return next(filter(None, map(implementations[declared].get, struct.__mro__)), None)
