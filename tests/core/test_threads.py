import os
import subprocess
import sys

PROGRAM = """
from threadpoolctl import threadpool_info
import numpy
from rankmend import threads
with threads.single_blas():
    import scipy.linalg
    print(max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"))
"""


def test_the_limit_holds_for_a_blas_that_loads_during_a_job():
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    printed = subprocess.check_output([sys.executable, "-c", PROGRAM], env=environment, text=True)
    assert printed.strip() == "1"
