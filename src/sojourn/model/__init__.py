"""What the user describes: a game, birth-death rates and switching. NumPy only."""

from typing import TYPE_CHECKING

from sojourn.simd import on_first_use

if TYPE_CHECKING:
    from sojourn.model import selection as selection
else:
    __getattr__ = on_first_use(__name__)
