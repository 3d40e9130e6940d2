"""Where the standalone program starts."""

import multiprocessing
import os
import sys

from rankmend_app.support.kernel_cache import choose_kernels

if __name__ == "__main__":
    multiprocessing.freeze_support()
    for name in ("stdout", "stderr"):  # a program without a console has neither
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "w"))  # noqa: PTH123, SIM115
    choose_kernels(compiling=sys.argv[1:2] == ["compile"])
    from rankmend_app.cli import main

    sys.exit(main())
