"""What is public stays: each line of public_surface.txt must hold in every later version.

A line is a name, a parameter, a field or an option, so an addition breaks none. To pin additions
too, run this file, which appends their lines.
"""

import argparse
import inspect
from pathlib import Path

import relst_store
import relst_store.jit
from relst_store.cli.commands import COMMANDS
from relst_store.cli.options import QUIET

PINNED = Path(__file__).with_name("public_surface.txt")
PRIVATE_CONSTRUCTORS = {"Comparison", "FMIndex", "FastaFile", "Genome", "LCPArray", "SuffixTree"}
PROTOCOLS = {"__array__", "__contains__", "__enter__", "__getitem__", "__iter__", "__len__"}


def function_lines(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    required = [p.name for p in parameters if p.default is p.empty and "VAR" not in p.kind.name]
    yield f"{name} requires ({', '.join(required)})"
    for place, parameter in enumerate(parameters):
        where = "keyword" if "KEYWORD" in parameter.kind.name.split("_OR_")[0] else place
        yield f"{name} argument {where}: {parameter.replace(annotation=parameter.empty)}"


def class_lines(name, kind):
    for base in kind.__mro__[1:-1]:
        if base.__name__ in relst_store.__all__ or not base.__module__.startswith("relst_store"):
            yield f"{name} is a {base.__name__}"
    fields = getattr(kind, "_fields", ())
    yield from (f"{name} field {place}: {field}" for place, field in enumerate(fields))
    if "__init__" in vars(kind) and kind.__name__ not in PRIVATE_CONSTRUCTORS:
        yield from function_lines(name, kind.__init__)
    own = [base for base in kind.__mro__[:0:-1] if base.__module__.startswith("relst_store.api")]
    for attribute, value in {k: v for base in (*own, kind) for k, v in vars(base).items()}.items():
        if attribute in PROTOCOLS:
            yield f"{name}.{attribute}"
        elif not attribute.startswith("_") and attribute not in fields:
            yield from lines_of(f"{name}.{attribute}", value)


def lines_of(name, value):
    if inspect.isfunction(value):
        return function_lines(name, value)
    if inspect.isclass(value):
        return class_lines(name, value)
    return [name]


def command_lines(name, options):
    parser = argparse.ArgumentParser()
    actions = [parser.add_argument(*option.flags, **option.settings) for option in options]
    yield f"relst {name} requires ({', '.join(a.dest for a in actions if is_required(a))})"
    for place, action in enumerate(each for each in actions if not each.option_strings):
        yield f"relst {name} argument {place}: {action.dest}{action.nargs or ''}"
    for action in actions:
        # The default of --threads is the machine's.
        has_default = action.default not in (None, []) and action.dest != "threads"
        value = "" if action.nargs == 0 else f" {action.default if has_default else 'VALUE'}"
        yield from (f"relst {name} {flag}{value}" for flag in action.option_strings)
        yield from (f"relst {name} {action.dest} may be {each}" for each in action.choices or ())


def is_required(action):
    return action.required and action.nargs not in ("?", "*")


def surface():
    for module in (relst_store, relst_store.jit):
        for name in module.__all__:
            yield from lines_of(f"{module.__name__}.{name}", getattr(module, name))
    for name, command in COMMANDS.items():
        yield from command_lines(name, (*command.options, QUIET))


def test_nothing_public_is_removed_or_changed():
    pinned, present = PINNED.read_text().splitlines(), set(surface())
    assert pinned and [line for line in pinned if line not in present] == []


if __name__ == "__main__":
    known = set(PINNED.read_text().splitlines())
    with PINNED.open("a") as file:
        file.writelines(f"{line}\n" for line in surface() if line not in known)
