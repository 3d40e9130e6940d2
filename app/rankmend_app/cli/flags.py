"""Flags made from an options class, and the options made back from them."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rankmend.options import Chosen, Options, Spec, specs


def add_common(parser: argparse.ArgumentParser, nested: bool = False) -> None:
    """The defaults of a `nested` parser would overrule flags that were given before its word."""
    flags = (
        parser.add_argument("--json", action="store_true", help="Print the outcome as JSON."),
        parser.add_argument(
            "--seed",
            type=whole_from(0),
            default=parser.get_default("seed") or 0,
            help="The same seed gives the same result.",
        ),
        parser.add_argument("--threads", type=whole_from(1), help="Use at most this many cores."),
    )
    for flag in flags if nested else ():
        flag.default = argparse.SUPPRESS


def whole_from(least: int) -> Callable[[str], int]:
    def whole(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"a whole number from {least} is needed, not {text!r}")
        return int(text)

    return whole


def add_output(parser: argparse.ArgumentParser, what: str) -> None:
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT", help=what)


def add_options(parser: argparse.ArgumentParser, kind: type[Options]) -> None:
    defaults = kind()
    for name, spec in specs(kind).items():
        if name == "seed":  # every command has --seed
            continue
        default = getattr(defaults, name)
        text = spec.help + (
            "" if default is None else f" Default: {default}{spec.unit and ' '}{spec.unit}."
        )
        details: dict[str, Any] = {"default": default, "help": text.replace("%", "%%")}
        if isinstance(default, bool):
            details["action"] = argparse.BooleanOptionalAction
        else:
            details |= {"type": _reader(spec), "choices": spec.choices}
        parser.add_argument(f"--{name.replace('_', '-')}", **details)


def options_from(arguments: argparse.Namespace, kind: type[Chosen]) -> Chosen:
    given = {name: getattr(arguments, name) for name in specs(kind)}
    return kind(**given)


def _reader(spec: Spec) -> Any:
    def number(text: str) -> float | None:
        return (
            None if spec.automatic and text == "auto" else int(text) if spec.whole else float(text)
        )

    return number if spec.limits else str.lower if spec.choices else str
