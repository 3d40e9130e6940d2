"""A pandas table in an HDF5 file, read without pandas, whose reader would run the file's pickles.

The "fixed" format stores its labels as arrays. The "table" format, which DeepLabCut writes its
predictions in, stores them as pickled lists, of which only the plain data is read here.
"""

import pickletools
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np

from rankmend.arrays import Array
from rankmend.errors import InputError
from rankmend.io import hdf5

_NOT_NUMBERS = "The table holds Python objects, which are never loaded; save it as CSV."
_LITERALS = ("UNICODE", "STRING", "INT", "LONG", "FLOAT", "BYTES")  # parts of opcodes' names


@dataclass(frozen=True, kw_only=True)
class PandasTable:
    columns: list[tuple[str, ...]]  # each column's label at each level
    rows: list[tuple[str, ...]]
    values: Array  # (rows, columns)


def read_pandas_table(group: h5py.Group) -> PandasTable:
    """The table in a group that has the attribute `pandas_type`."""
    items = hdf5.members(group)
    if "table" in items:
        records = hdf5.values(items["table"])
        fields = [name for name in records.dtype.names if name != "index"]
        labels = [plain_pickle(items["table"].attrs[f"{name}_kind"]) for name in fields]
        block_columns = [list(map(_label, block)) for block in labels]
        blocks = [records[name].reshape(len(records), -1) for name in fields]
        columns = list(map(_label, plain_pickle(group.attrs["non_index_axes"])[0][1]))
        rows = list(map(_label, records["index"].tolist()))
    else:
        numbers = range(int(group.attrs["nblocks"]))
        block_columns = [_index(group, items, f"block{number}_items") for number in numbers]
        stored = [items[f"block{number}_values"] for number in numbers]
        blocks = [_array(d) if d.attrs.get("transposed") else _array(d).T for d in stored]
        columns = _index(group, items, "axis0")
        rows = _index(group, items, "axis1")
    if any(block.dtype.kind not in "fiub" for block in blocks):
        raise InputError("The table holds text among its positions; save it as CSV.")
    places = {label: column for column, label in enumerate(columns)}
    values = np.full((len(rows), len(columns)), np.nan)
    for labels, block in zip(block_columns, blocks, strict=True):
        values[:, [places[label] for label in labels]] = block
    return PandasTable(columns=columns, rows=rows, values=values)


def plain_pickle(content: bytes) -> Any:
    """The lists, tuples, text and numbers that a pickle spells out. Nothing is imported or called."""
    stack: list[Any] = []
    marks: list[int] = []
    memo: dict[Any, Any] = {}

    def since_mark() -> list[Any]:
        start = marks.pop()
        items = stack[start:]
        del stack[start:]
        return items

    for opcode, argument, _ in pickletools.genops(bytes(content)):
        name = opcode.name
        if name == "MARK":
            marks.append(len(stack))
        elif name.endswith("PUT") or name == "MEMOIZE":
            memo[len(memo) if argument is None else argument] = stack[-1]
        elif name.endswith("GET"):
            stack.append(memo[argument])
        elif name in ("LIST", "TUPLE"):
            items = since_mark()
            stack.append(items if name == "LIST" else tuple(items))
        elif name in ("TUPLE1", "TUPLE2", "TUPLE3"):
            count = int(name[-1])
            stack[-count:] = [tuple(stack[-count:])]
        elif name == "EMPTY_LIST":
            stack.append([])
        elif name in ("APPEND", "APPENDS"):
            items = [stack.pop()] if name == "APPEND" else since_mark()
            stack[-1].extend(items)
        elif name == "REDUCE":
            stack[-2:] = [_numpy_word(*stack[-2:])]
        elif name == "BUILD":  # the byte order of a NumPy type
            stack.pop()
        elif name in ("NONE", "GLOBAL") or any(literal in name for literal in _LITERALS):
            stack.append(argument)
        elif name not in ("PROTO", "FRAME", "STOP"):
            raise InputError(_NOT_NUMBERS)
    return stack[-1]


def _numpy_word(maker: str, arguments: tuple[Any, ...]) -> Any:
    """NumPy pickles its own strings as three calls. Their meaning is known, so none is made."""
    if maker == "numpy dtype":
        return arguments[0]
    if maker == "_codecs encode":
        return arguments[0].encode("latin-1")
    if maker.endswith("multiarray scalar") and arguments[0].startswith("U"):
        return arguments[1].decode("utf-32-le")
    raise InputError(_NOT_NUMBERS)


def _array(dataset: h5py.Dataset) -> Array:
    if dataset.dtype.hasobject:
        raise InputError(_NOT_NUMBERS)
    return np.asarray(hdf5.values(dataset))


def _index(group: h5py.Group, items: dict[str, Any], name: str) -> list[tuple[str, ...]]:
    if hdf5.text(group.attrs[f"{name}_variety"]) != "multi":
        return list(map(_label, _array(items[name]).tolist()))
    levels = [
        _array(items[f"{name}_level{level}"])[_array(items[f"{name}_label{level}"])].tolist()
        for level in range(int(group.attrs[f"{name}_nlevels"]))
    ]
    return [_label(label) for label in zip(*levels, strict=True)]


def _label(label: Any) -> tuple[str, ...]:
    parts = label if isinstance(label, tuple) else (label,)
    if any(isinstance(part, list | tuple) for part in parts):
        raise InputError(_NOT_NUMBERS)
    return tuple(map(hdf5.text, parts))
