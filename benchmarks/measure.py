"""What every benchmark shares: a fresh process for each case, its time, and its peak memory."""

import argparse
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import scipy.io


def timed(work, warm=True):
    """The result and the seconds of one call, after one that loads the kernels."""
    if warm:
        work()
    began = time.perf_counter()
    result = work()
    return result, time.perf_counter() - began


def peak_gb():
    status = Path("/proc/self/status")
    if status.exists():  # rusage would include the parent's peak
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def _report(case, data):
    for line in case(data):
        print(f"{case.__name__}: {line}", flush=True)


def main(cases, with_data=()):
    """Run the cases named on the command line, or all. Those in `with_data` need --data."""
    parser = argparse.ArgumentParser(description=sys.modules["__main__"].__doc__)
    parser.add_argument(
        "names", nargs="*", help=", ".join(c.__name__ for c in (*cases, *with_data))
    )
    parser.add_argument("--data", type=Path, help="the public data sets; see docs/benchmarks.md")
    arguments = parser.parse_args()
    for case in (*cases, *(with_data if arguments.data else ())):
        if case.__name__ in arguments.names or not arguments.names:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                process.submit(_report, case, arguments.data).result()


def masked_matrix(path):
    content = scipy.io.loadmat(path)
    return np.where(content["W"] > 0, content["M"], np.nan)
