"""The log file, and the sentence that users see for any error."""

import logging
from functools import cache
from logging.handlers import RotatingFileHandler
from pathlib import Path

import platformdirs

from rankmend.errors import InputError


def log_path() -> Path:
    return platformdirs.user_log_path("rankmend") / "rankmend.log"


@cache
def logger() -> logging.Logger:
    log = logging.getLogger("rankmend")
    handler: logging.Handler
    try:
        log_path().parent.mkdir(parents=True, exist_ok=True)
        handler = RotatingFileHandler(
            log_path(),
            maxBytes=1_000_000,
            backupCount=1,
            encoding="utf-8",
            errors="backslashreplace",
        )
    except OSError:  # a read-only home must not stop the work
        handler = logging.NullHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    return log


def explain(error: BaseException) -> str:
    """One sentence for the user. Faults of our own go to the log in full."""
    if isinstance(error, InputError):
        return str(error)
    logger().error("Unexpected error", exc_info=error)
    if isinstance(error, MemoryError):
        return "There is not enough free memory for this job."
    return f"Rankmend hit a fault of its own ({type(error).__name__}); details are in {log_path()}."
