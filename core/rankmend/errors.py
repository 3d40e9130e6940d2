"""The errors that users are meant to read."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike


class InputError(ValueError):
    """Input that cannot be used. The message is one sentence that names the cause.

    Examples
    --------
    >>> isinstance(InputError("There are no frames."), ValueError)
    True
    """


class AmbiguityError(InputError):
    """A file that could be read once an option says how."""


class Stopped(InputError):
    """The user stopped work that has no useful part to keep."""

    def __init__(self, message: str = "Stopped before the end, so nothing was kept.") -> None:
        super().__init__(message)


class FileError(InputError):
    """An `InputError` whose sentence starts with the file that it is about."""

    def __init__(self, path: str | PathLike[str], cause: str) -> None:
        super().__init__(path, cause)
        self.path = path
        self.cause = cause

    def __str__(self) -> str:
        cause = self.cause if self.cause[1:2].isupper() else self.cause[0].lower() + self.cause[1:]
        return f"{self.path}: {cause}"


@contextmanager
def about(path: str | PathLike[str]) -> Iterator[None]:
    """Name `path` in any refusal, or failure of the file system, that happens inside."""
    try:
        yield
    except (FileError, Stopped):
        raise
    except InputError as error:
        raise FileError(path, str(error)) from error
    except FileNotFoundError as error:  # each system has other words for it
        raise FileError(path, "No such file or directory.") from error
    except OSError as error:
        raise FileError(path, f"{error.strerror or error}.") from error
    except MemoryError as error:
        raise FileError(path, "There is not enough free memory for it.") from error
