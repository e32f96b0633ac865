"""Numbers as they stand in sentences and tables."""

import math

from fractile.text.messages import Number, Text, say


def decimals_for(se: float) -> int:
    """Enough places to show two digits of the standard error."""
    return min(max(1 - math.floor(math.log10(float(f"{se:.1e}"))), 0), 10)


def decimals_by_size(size: float) -> int:
    """Four significant digits."""
    return min(max(3 - math.floor(math.log10(size)), 0), 8) if 0 < size < math.inf else 0


def number_text(value: float, decimals: int) -> Text:
    return Text(Number(float(value), f",.{decimals}f"))


def amount(value: float) -> Text:
    """A sum of money: 24,000 or 522.32."""
    most = 0 if abs(value) >= 1e4 else 2 if abs(value) >= 1 else 4
    digits = f"{value:.{most}f}".partition(".")[2]
    return number_text(value, len(digits.rstrip("0")))


def percent_text(share: float, lower: float = math.nan, upper: float = math.nan) -> Text:
    """'61.6% (60.6–62.6)', or '61.6%' where there is no interval."""
    if not math.isfinite(lower + upper):
        return Text(Number(float(share), ",.1%"))
    return say(
        "{share:,.1%} ({low:.1f}–{high:.1f})", share=share, low=100 * lower, high=100 * upper
    )


def estimate_text(estimate: float, se: float, lower: float, upper: float) -> Text:
    """'0.454 (0.431 to 0.477)', rounded as the standard error supports."""
    decimals = decimals_for(se) if se > 0 else decimals_by_size(abs(estimate))
    value, low, high = (number_text(each, decimals) for each in (estimate, lower, upper))
    if not math.isfinite(lower + upper):
        return value
    return say("{value} ({low} to {high})", value=value, low=low, high=high)


def p_text(p: float) -> Text:
    """'p = 0.003' or 'p < 0.001'."""
    return say("p < {p:.3f}", p=0.001) if p < 0.001 else say("p = {p:.3f}", p=p)
