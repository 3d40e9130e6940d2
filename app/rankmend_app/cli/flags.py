"""Flags made from an options class, and the options made back from them."""

import argparse
from collections.abc import Collection
from pathlib import Path
from typing import Any, TypeVar

from rankmend.options import Options, Spec, specs

Chosen = TypeVar("Chosen", bound=Options)


def add_output(parser: argparse.ArgumentParser, what: str, required: bool = True) -> None:
    parser.add_argument("-o", "--output", type=Path, required=required, metavar="OUT", help=what)


def add_options(
    parser: argparse.ArgumentParser, kind: type[Options], skip: Collection[str] = ()
) -> None:
    defaults = kind()
    for name, spec in specs(kind).items():
        if name == "seed" or name in skip:  # every command has --seed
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


def options_from(arguments: argparse.Namespace, kind: type[Chosen], **fixed: Any) -> Chosen:
    given = {name: getattr(arguments, name) for name in specs(kind) if name not in fixed}
    return kind(**given, **fixed)


def _reader(spec: Spec) -> Any:
    def number(text: str) -> float | None:
        return (
            None if spec.automatic and text == "auto" else int(text) if spec.whole else float(text)
        )

    return number if spec.limits else str.lower if spec.choices else str
