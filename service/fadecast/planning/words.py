"""How figures are put to people, as the dashboard's `words.js` does."""

from datetime import date


def day(time: date) -> str:
    return f"{time.day}\u00a0{time:%b}\u00a0{time.year}"


def month(time: date) -> str:
    return f"{time:%b}\u00a0{time.year}"


def amount(value: float) -> str:
    """With a decimal only where it is small."""
    return f"{value:,.0f}" if value >= 10 else f"{round(value, 1):g}"


def count(value: float, noun: str, plural: str = "") -> str:
    return f"{amount(value)} {noun if amount(value) == '1' else plural or noun + 's'}"


def chance(p: float) -> str:
    """A forecast is never certain, so it is not rounded to 0% or 100%."""
    if p < 0.01:
        return "under 1%"
    return "over 99%" if p > 0.99 else f"{p:.0%}"


def money(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 or value == round(value) else f"{value:.2f}"


def estimate(value: float) -> str:
    """Money, to three digits: more would promise too much."""
    return money(float(f"{value:.3g}"))
