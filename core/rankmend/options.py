"""Options declared once: the window's forms and the command's flags are built from these."""

import dataclasses
import inspect
import numbers
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from rankmend.errors import InputError

_DOC_WIDTH = 88


@dataclass(frozen=True)
class Spec:
    """What a form or a flag needs to know about one option."""

    label: str
    help: str
    limits: tuple[float, float] | None = None
    choices: Mapping[Any, str] | None = None  # value -> the words shown for it
    unit: str = ""
    automatic: bool = False  # None is allowed, and means "work it out"
    advanced: bool = False
    lowest: str = ""  # the words shown for the lower limit, where it means "off"
    slider: bool = False  # a matter of taste, which is set by eye
    when: tuple[str, tuple[Any, ...]] | None = (
        None  # applies only while that option has such a value
    )

    @property
    def whole(self) -> bool:
        return self.limits is not None and isinstance(self.limits[0], int)

    def documented(self, name: str, default: Any) -> str:
        """The option's entry in a NumPy-style docstring."""
        if self.choices is not None:
            kind = "{" + ", ".join(map(repr, self.choices)) + "}"
        elif self.limits is not None:
            kind = f"{'int' if self.whole else 'float'}, {self.limits[0]} to {self.limits[1]}"
        else:
            kind = "str" if default is None else type(default).__name__
        unit = f" ({self.unit.strip()})" if self.unit else ""
        automatic = " None works it out." if self.automatic else ""
        text = textwrap.indent(textwrap.fill(self.help + automatic, _DOC_WIDTH), "    ")
        return f"{name} : {kind}{unit}, default {default!r}\n{text}"

    def check(self, name: str, value: Any) -> None:
        if value is None and self.automatic:
            return
        if self.choices is not None and value not in self.choices:
            known = ", ".join(str(choice) for choice in self.choices)
            raise InputError(f"{name} must be one of {known}, not {value!r}.")
        if self.limits is not None:
            low, high = self.limits
            kind = numbers.Integral if self.whole else numbers.Real
            if not isinstance(value, kind) or not low <= float(value) <= high:
                noun = "whole number" if self.whole else "number"
                raise InputError(f"{name} must be a {noun} from {low} to {high}, not {value!r}.")


def option(default: Any, label: str, help: str, **details: Any) -> Any:
    """Declare a field of an `Options` class; `details` are the fields of `Spec`."""
    spec = Spec(label, help, automatic=default is None, **details)
    return dataclasses.field(default=default, metadata={"spec": spec})


def seed_option() -> Any:
    return option(
        0, "Seed", "The same seed gives the same result.", limits=(0, 2**31 - 1), advanced=True
    )


@dataclass(frozen=True, kw_only=True)
class Options:
    """Base of every options class: values are checked on construction."""

    def __init_subclass__(cls) -> None:
        """Write the Parameters of the docstring from the declarations, so that they stand once."""
        declared = dict(getattr(cls, "__dataclass_fields__", {}))
        declared |= {
            name: value for name, value in vars(cls).items() if isinstance(value, dataclasses.Field)
        }
        entries = [
            field.metadata["spec"].documented(name, field.default)
            for name, field in declared.items()
        ]
        summary, heading, examples = inspect.cleandoc(cls.__doc__ or "").partition("Examples\n---")
        parameters = "\n".join(["Parameters", "----------", *entries])
        cls.__doc__ = f"{summary.strip()}\n\n{parameters}\n\n{heading}{examples}".strip()

    def __post_init__(self) -> None:
        for name, spec in specs(type(self)).items():
            spec.check(name, getattr(self, name))


Chosen = TypeVar("Chosen", bound=Options)


def or_default(options: Chosen | None, kind: type[Chosen]) -> Chosen:
    if options and not isinstance(options, kind):
        raise InputError(f"The options must be {kind.__name__}, not {type(options).__name__}.")
    return options or kind()


def specs(options: type[Options]) -> dict[str, Spec]:
    return {field.name: field.metadata["spec"] for field in dataclasses.fields(options)}
