"""How far past the target a stressed point must lie, for the continuation to confirm the target.

The model is a little more hopeful than the power flow, at times far more, so this is found by
trial. All values are differences of loading.
"""

import math
from dataclasses import dataclass

CLEARANCE = 2e-6  # aim this far above the target, so that rounding cannot leave it short
CLEARANCE_WITH_Q_LIMITS = 2e-5  # a switch at a reactive limit has a tolerance of its own
CLOSE_ENOUGH = 1e-4  # margins are shown to four decimals
SPARE = 0.4 * CLOSE_ENOUGH  # a correction aims so much further, or margins creep up from below
LONGEST_FIRST_STEP = 0.1  # a larger miss says little about where the point belongs
PATIENCE = 3  # so many corrections may fail to halve the miss


@dataclass
class Offset:
    """One point's offset, within a bracket that only narrows.

    Attributes:
        too_low: the largest value that has failed. Neither it nor a lower one is tried again.
        too_high: the least value that the model could not reach.
        enough: the value with which a dispatch was last confirmed.
    """

    value: float
    too_low: float = 0.0
    too_high: float = math.inf
    enough: float = 0.0
    _step: float = 0.0
    _least_miss: float = math.inf
    _setbacks: int = 0

    @property
    def was_raised(self) -> bool:
        """Whether any value has failed."""
        return self.too_low > 0

    def raise_for(self, miss: float) -> bool:
        """Rise, as the margin has fallen short by `miss`. False if that is no use any more."""
        miss = max(miss, CLEARANCE)
        if miss < self._least_miss / 2:
            # The last step may have gained less than its length, and then so will this one.
            stretch = max(self._step / (self._least_miss - miss), 1)
            self._step = min(stretch * miss, LONGEST_FIRST_STEP) + SPARE
            self._least_miss = miss
        else:
            self._setbacks += 1
            self._step = max(2 * self._step, min(miss, LONGEST_FIRST_STEP))
        if self._setbacks > PATIENCE or self.too_high - self.value < CLOSE_ENOUGH:
            return False
        self.too_low = self.value
        self.value = min(self.value + self._step, (self.value + self.too_high) / 2)
        if self.too_low < self.enough:
            self.value = min(self.value, self.enough)
        return True

    def back_off(self, shortfall: float) -> bool:
        """Fall, as the model is `shortfall` short of this value. False if no room is left."""
        self._setbacks += 1
        if self._setbacks > PATIENCE or self.value - shortfall - self.too_low < CLOSE_ENOUGH:
            return False
        self.too_high = self.value - shortfall
        self.value = (self.too_low + self.too_high) / 2
        return True

    def lower_for(self, excess: float) -> bool:
        """Fall, as a confirmed margin has `excess` to spare. False if that is not worth a try."""
        self.enough = self.value
        if min(excess, self.value - self.too_low) < CLOSE_ENOUGH:
            return False
        middle = (self.too_low + self.value) / 2
        self.value = max(self.value - excess + SPARE, middle)
        self._least_miss = math.inf
        return True
