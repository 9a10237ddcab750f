"""How effects are written: as numbers that add, or as factors."""

import math

from icfnn.inputs.encoder import NumericInput
from icfnn.networks.rounding import factor_step
from icfnn.rules.wording import added, number, signed


class Addends:
    """A rule's result is its level plus the effects, before the link."""

    plus, verb = " + ", "adds"

    def level(self, value: float) -> str:
        return number(value)

    def effect(self, value: float) -> str:
        return signed(value)

    def marked(self, value: float, mark: str) -> str:
        """A further term, which counts only in rows of which the `mark` is true."""
        return added(value, f"[{mark}]")

    def sloped(self, slope: float, centred: str, each: NumericInput) -> str:
        """A further term, in which `centred` is the input less its usual value."""
        return added(slope, centred)

    def line(self, slope: float, centred: str, centre: str, each: NumericInput) -> str:
        """The same, by itself."""
        return f"{signed(slope)}·{centred}"

    def slope(self, slope: float, each: NumericInput) -> str:
        return signed(slope)


class Factors(Addends):
    """A rule's result is a base rate times the effects' exponentials."""

    plus, verb = " × ", "multiplies by"

    def level(self, value: float) -> str:
        """Rounding has made it short, unless it is a multiple of a category's code."""
        return number(float(f"{math.exp(min(value, 700)):.7g}"))

    def effect(self, value: float) -> str:
        return f"× {self.level(value)}"

    def marked(self, value: float, mark: str) -> str:
        return f" × ({self.level(value)} if {mark})"

    def sloped(self, slope: float, centred: str, each: NumericInput) -> str:
        if each.log_origin is not None:
            return f" × {centred.removeprefix('ln')}^{number(slope)}"
        step = factor_step(each)
        exponent = centred if step == 1 else f"({centred}/{number(step)})"
        return f" × {self.level(slope * step)}^{exponent}"

    def line(self, slope: float, centred: str, centre: str, each: NumericInput) -> str:
        if each.log_origin is not None:
            return self.sloped(slope, centred, each).lstrip()
        return f"{self.slope(slope, each)} above {centre}"

    def slope(self, slope: float, each: NumericInput) -> str:
        if each.log_origin is not None:
            return f"power {number(slope)}"
        return f"{self.effect(slope * factor_step(each))} for each {number(factor_step(each))}"


ADDENDS, FACTORS = Addends(), Factors()
