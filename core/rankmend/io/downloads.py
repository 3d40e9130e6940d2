"""The two classic track sequences, fetched once on request and checked."""

import logging
from dataclasses import dataclass
from pathlib import Path

import platformdirs

from rankmend.errors import InputError

_TIMEOUT_SECONDS = 15


@dataclass(frozen=True)
class Download:
    address: str
    sha256: str
    credit: str


DOWNLOADS = {
    "Dinosaur": Download(
        "https://www.robots.ox.ac.uk/~vgg/data/dino/viff.xy",
        "a23e0044853968dcfbc899bcf80cbdfd5c04f3664ccd7ccd9a7b5701f6d53a8b",
        "W. Niem and the Oxford Visual Geometry Group",
    ),
    "Giraffe": Download(
        "https://raw.githubusercontent.com/jhh37/lrmf-datasets/"
        "17ca0d8981d7233e75e54a4544fa90c7a7b912c3/Giraffe/giraffe.mat",
        "eaa0095f23c62bb21cfa4cb8e43b48cfdeff127572a2e60756a64221060b1909",
        "A. Buchanan, A. Fitzgibbon and J. H. Hong",
    ),
}


def fetch(name: str) -> Path:
    """The cached file of this download, fetched first if need be."""
    import pooch

    download = DOWNLOADS[name]
    pooch.get_logger().setLevel(logging.WARNING)
    try:
        return Path(
            pooch.retrieve(
                download.address,
                f"sha256:{download.sha256}",
                download.address.rpartition("/")[2],
                platformdirs.user_cache_path("rankmend") / "downloads",
                downloader=pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS),
            )
        )
    except (OSError, ValueError) as error:
        cause = "you seem to be offline" if isinstance(error, OSError) else "its checksum is wrong"
        raise InputError(
            f"{name} could not be downloaded, because {cause}; the other samples need no network."
        ) from error
