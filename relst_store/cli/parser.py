"""From a command line to a call."""

import argparse
import importlib
import sys
import textwrap
from collections.abc import Sequence
from typing import Any, NoReturn

from relst_store import __version__
from relst_store.api.arguments import thread_count
from relst_store.cli import console
from relst_store.cli.commands import COMMANDS, GROUPS
from relst_store.cli.options import QUIET, UsageError
from relst_store.errors import suggestion
from relst_store.parallel import progress

_ABOUT = "Stores thousands of similar genomes, and searches them in the time of one."
_FIRST_STEPS = """examples:
  relst demo
  relst add aureus.relst COL.fasta.gz N315.fasta.gz
  relst variants aureus.relst --summary
  relst locate aureus.relst GATTACAGATT

`relst COMMAND --help` describes a command."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(allow_abbrev=False, formatter_class=formatter, **settings)

    def error(self, message: str) -> NoReturn:
        message = message if message.endswith((".", "?")) else f"{message}."
        self.exit(2, f"{self.prog}: error: {message}\nFor usage, run `{self.prog} --help`.\n")


class _Once(argparse.Action):
    """Stores an option's one value. argparse's own action would drop the first of two."""

    is_given = False

    def __call__(self, parser: Any, namespace: Any, value: Any, flag: str | None = None) -> None:
        if flag and self.is_given and value != getattr(namespace, self.dest):
            parser.error(f"{flag} takes one value, but is given twice. Keep the one that you mean")
        self.is_given = True
        setattr(namespace, self.dest, value)


def run(argv: Sequence[str]) -> None:
    """Carry out a command line."""
    arguments = parse(argv)
    console.quiet = arguments.quiet
    progress.enabled = console.is_terminal(sys.stderr) and not arguments.quiet
    arguments.run, arguments.main_parser = run, _main_parser  # for `demo` and `completion`
    try:
        command = importlib.import_module(f"relst_store.cli.commands.{arguments.command}")
        with console.printing_advice():
            command.run(arguments)
    except UsageError as error:
        _Parser(prog=f"relst {arguments.command}").error(str(error))


def parse(argv: Sequence[str]) -> argparse.Namespace:
    words = list(argv)
    if words[:1] == ["help"]:  # as samtools and git have it
        words = [*words[1:], "--help"]
    name = next((word for word in words if word not in QUIET.flags), None)
    if name not in COMMANDS:
        _no_command(name, words)
    words.remove(name)
    # A command's own parser, unlike a subparser, can take positional arguments after options.
    parser = _Parser(prog=f"relst {name}", **_texts(name))
    parser.register("action", None, _Once)
    _add_options(parser, name)
    arguments, unknown = parser.parse_known_intermixed_args(words, argparse.Namespace(command=name))
    if unknown:
        flags = (flag for option in COMMANDS[name].options for flag in option.flags)
        hint = suggestion(unknown[0].partition("=")[0], (f for f in flags if f.startswith("--")))
        parser.error(f"unexpected argument {unknown[0]!r}.{hint * unknown[0].startswith('--')}")
    for option in COMMANDS[name].options:
        if option.unless and not any(vars(arguments)[o.dest] for o in (option, *option.unless)):
            others = ", ".join(other.flags[0] for other in option.unless)
            parser.error(f"{option.settings['metavar']} is required, or else one of {others}")
    paths = (vars(arguments)[option.dest] for option in COMMANDS[name].options if option.is_path)
    if sum(each.count("-") if isinstance(each, list) else each == "-" for each in paths) > 1:
        parser.error("standard input can be read only once. Give '-' once")
    if "threads" in arguments:
        arguments.threads = thread_count(arguments.threads)
    return arguments


def _no_command(word: str | None, words: list[str]) -> NoReturn:
    parser = _main_parser()
    if word is None:
        parser.exit(2, parser.format_help())
    if word.startswith("-"):
        parser.parse_known_args(words[: words.index(word) + 1])  # --help and --version end here
        parser.error(f"expected a command before {word!r}")
    parser.error(f"there is no command {word!r}.{suggestion(word, COMMANDS)}")


def _main_parser(completions: Any = None) -> _Parser:
    about = [_ABOUT]
    for title, names in GROUPS.items():
        about += ["", f"{title}:", *(f"  {name:12}{COMMANDS[name].summary}" for name in names)]
    usage = "relst [-q] COMMAND ..."
    parser = _Parser(prog="relst", usage=usage, description="\n".join(about), epilog=_FIRST_STEPS)
    parser.add_argument("--version", action="version", version=f"relst {__version__}")
    parser.add_argument(*QUIET.flags, **QUIET.settings)
    if completions:
        subparsers = parser.add_subparsers(prog="relst")
        for name, command in COMMANDS.items():
            _add_options(subparsers.add_parser(name, help=command.summary), name, completions)
    return parser


def _texts(name: str) -> dict[str, str]:
    command = COMMANDS[name]
    about = f"{command.summary[0].upper()}{command.summary[1:]}. {command.details}"
    examples = (f"  relst {name} {example}".rstrip() for example in command.examples)
    return {"description": textwrap.fill(about, 79), "epilog": "\n".join(["examples:", *examples])}


def _add_options(parser: argparse.ArgumentParser, name: str, completions: Any = None) -> None:
    for option in (*COMMANDS[name].options, QUIET):
        settings = option.settings | {"nargs": "?"} if option.unless else option.settings
        action: Any = parser.add_argument(*option.flags, **settings)
        if option.is_path and completions:
            action.complete = completions
