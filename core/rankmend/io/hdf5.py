"""What an HDF5 file itself holds. A link, or external storage, would read some other file."""

from typing import Any

import h5py

from rankmend.errors import InputError

MAX_BYTES = 4_800_000_000


def members(group: h5py.Group) -> dict[str, Any]:
    """The groups and datasets that are stored in `group`, by name."""
    items = {n: group[n] for n in group if isinstance(group.get(n, getlink=True), h5py.HardLink)}
    return {
        name: item
        for name, item in items.items()
        if not (isinstance(item, h5py.Dataset) and (item.external or item.is_virtual))
    }


def values(dataset: h5py.Dataset) -> Any:
    """The dataset's content, once its size is known to be bearable."""
    if dataset.nbytes > MAX_BYTES:
        raise InputError(f"Its {dataset.name} is past the limit of {MAX_BYTES / 1e9:g} GB.")
    try:
        return dataset[()]
    except OSError:
        pipeline = dataset.id.get_create_plist()
        for number in range(pipeline.get_nfilters()):
            code, _, _, name = pipeline.get_filter(number)
            if not h5py.h5z.filter_avail(code):
                raise InputError(
                    f"It is compressed with {text(name)}, which cannot be read here; "
                    "save it as CSV, or with zlib."
                ) from None
        raise


def text(value: object) -> str:
    """An attribute or a cell as text, whether it was stored as bytes or not."""
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)
