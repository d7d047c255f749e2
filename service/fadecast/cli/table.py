"""Forecasts as rows of text, for people."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from fadecast.messages import Forecast
    from fadecast.outlook.answers import Life


def amount(value: float) -> str:
    """An age, with no more digits than matter."""
    return f"{value:.0f}" if value >= 100 else f"{value:.1f}".removesuffix(".0")


def counted(count: int, noun: str) -> str:
    plural = f"{noun[:-1]}ies" if noun.endswith("ry") else f"{noun}s"
    return f"{count:,} {noun if count == 1 else plural}"


class Layout(NamedTuple):
    name_width: int
    dated: bool

    def heading(self) -> str:
        return self._line("battery", "age", "health", "RUL", "5% to 95%", "ends about", "status")

    def row(self, forecast: "Forecast") -> str:
        return self._line(
            forecast.battery,
            f"{amount(forecast.age)} {forecast.unit}{'' if forecast.age == 1 else 's'}",
            f"{forecast.soh_percent:.1f}%",
            *_life(forecast, forecast.status == "end_of_life"),
            ", ".join([forecast.status, *forecast.flags]),
        )

    def what_if_row(self, forecast: "Forecast", life: "Life") -> str:
        cells = _life(life, forecast.status == "end_of_life")
        return self._line("", "what if", "", *cells, life.summary or "")

    def _line(self, *cells: str) -> str:
        name, age, health, rul, interval, date, status = cells
        line = f"{name:<{max(self.name_width, 7)}}  {age:>11}  {health:>6}  {rul:>5}  "
        line += f"{interval:>13}  {f'{date:<10}  ' if self.dated else ''}{status}"
        # Anyone on the broker may publish a forecast; it must not send escape codes to a terminal.
        return line if line.isprintable() else "".join(c if c.isprintable() else "?" for c in line)


def _life(life: "Forecast | Life", ended: bool) -> tuple[str, str, str]:
    """The median, the range and the date."""
    low, middle, high = (
        f">{amount(life.horizon)}" if each is None else amount(each)
        for each in (life.rul.p05, life.rul.p50, life.rul.p95)
    )
    date = None if ended or life.eol_time is None else life.eol_time.p50
    interval = "-" if ended or life.rul.p05 is None else f"{low} to {high}"
    return middle, interval, "-" if date is None else f"{date:%Y-%m-%d}"


def lines(forecasts: "Sequence[Forecast]") -> list[str]:
    """A heading, and a row for each."""
    width = max((len(each.battery) for each in forecasts), default=0)
    layout = Layout(width, any(each.eol_time for each in forecasts))
    return [layout.heading(), *map(layout.row, forecasts)]


def print_all(forecasts: "Sequence[Forecast]", as_json: bool) -> None:
    if forecasts:
        print("\n".join((f.model_dump_json() for f in forecasts) if as_json else lines(forecasts)))
