"""The array type of every annotation."""

from typing import Any

import numpy as np

Array = np.ndarray[Any, np.dtype[Any]]
