"""The samples that are staged on the bundled photographs."""

from typing import TYPE_CHECKING

from rankmend.arrays import Array
from rankmend_app.support.bundled import bundled

if TYPE_CHECKING:
    from rankmend.samples.bracket import BracketSample
    from rankmend.samples.stack import StackSample
    from rankmend.samples.staged import CoinClip

ROCKET = "Launch pad at dusk"
COINS = "Coins on a table"
GALAXIES = "Night sky with trails"


def rocket() -> "BracketSample":
    from rankmend.samples.staged import birds_at_dusk

    return birds_at_dusk(_photo("rocket.jpg"))


def coins() -> "CoinClip":
    from rankmend.samples.staged import CoinClip

    return CoinClip(_photo("coffee.jpg"), _photo("coins.png"))


def galaxies() -> "StackSample":
    from rankmend.samples.staged import satellite_trails

    return satellite_trails(_photo("galaxies.jpg"))


def _photo(name: str) -> Array:
    from rankmend.io.images import read_picture

    return read_picture(bundled("sample_data") / name).rgb8()
