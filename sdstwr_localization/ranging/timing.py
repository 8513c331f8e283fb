"""Exchanges to raw ranges."""

from sdstwr_localization.measurements import Exchange, ExchangeKind, Range
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.ranging import formulas, nanoloc
from sdstwr_localization.ranging.formulas import Intervals
from sdstwr_localization.ranging.settings import RADIO_CLOCKS, TimingSettings

NOTABLE_CLOCK_ERROR = 0.1  # m; about the noise of the best radios
# Both radios time the span from poll to final. No two crystals disagree on it by this much.
MAX_CLOCK_DISAGREEMENT = 0.005


class Timing:
    """Applies the chosen formula, and says when that formula does not suit the exchanges."""

    def __init__(self, settings: TimingSettings, problems: Problems) -> None:
        chip_tick, chip_bits = RADIO_CLOCKS[settings.radio]
        self._settings = settings
        self._problems = problems
        self._tick = settings.tick or chip_tick
        self._counter_bits = settings.counter_bits or chip_bits
        self._metres_per_tick = self._tick * settings.speed_of_light

    def to_range(self, exchange: Exchange) -> Range | None:
        """The raw range, or None, with a problem reported, if the exchange makes no sense."""
        try:
            metres = self._metres(exchange)
        except InputError as error:
            self._problems.report("bad exchange", f"exchange with {exchange.anchor}: {error}")
            return None
        return Range(exchange.time, exchange.anchor, metres, exchange.tag, exchange.rssi)

    def _metres(self, exchange: Exchange) -> float:
        if exchange.kind == ExchangeKind.NANOLOC:
            flight = nanoloc.flight_time(exchange.counts, self._settings.nanoloc_k)
            return flight * self._settings.speed_of_light
        return self._metres_per_tick * self._flight_ticks(self._intervals(exchange))

    def _intervals(self, exchange: Exchange) -> Intervals:
        counts = exchange.counts
        if exchange.kind == ExchangeKind.TIMESTAMPS and len(counts) in (4, 6):
            return formulas.intervals_between(counts, self._counter_bits)
        if exchange.kind == ExchangeKind.INTERVALS and len(counts) == 4:
            return Intervals(*(count % (1 << 64) for count in counts))
        raise InputError(f"cannot use {len(counts)} counts of kind {int(exchange.kind)}")

    def _flight_ticks(self, t: Intervals) -> float:
        if t.round_a == 0:
            raise InputError("its round trip took no time")
        tolerance = self._settings.clock_tolerance * 1e-6
        if self._settings.formula == "single-sided" or t.round_b == t.reply_a == 0:
            self._warn_of_clock_error(
                "single-sided",
                f"single-sided ranging with a reply delay of {self._milliseconds(t.reply_b)}",
                formulas.single_sided_error_bound(t, tolerance),
                "double-sided ranging has no such error",
            )
            return formulas.single_sided(t)
        span_a, span_b = t.round_a + t.reply_a, t.round_b + t.reply_b
        if abs(span_a - span_b) > MAX_CLOCK_DISAGREEMENT * span_a + 2:
            raise InputError(
                f"the radios disagree on how long it took ({self._milliseconds(span_a)} and"
                f" {self._milliseconds(span_b)}); is the counter {self._counter_bits} bits wide?"
            )
        if self._settings.formula == "asymmetric":
            return formulas.asymmetric(t)
        self._warn_of_clock_error(
            "unequal reply delays",
            f"the reply delays are unequal ({self._milliseconds(t.reply_a)} and"
            f" {self._milliseconds(t.reply_b)})",
            formulas.symmetric_error_bound(t, tolerance),
            "use the asymmetric formula",
        )
        return formulas.symmetric(t)

    def _warn_of_clock_error(self, kind: str, cause: str, ticks: float, remedy: str) -> None:
        metres = ticks * self._metres_per_tick
        if metres > NOTABLE_CLOCK_ERROR:
            self._problems.report(
                kind,
                f"{cause}: clocks within {self._settings.clock_tolerance:g} ppm can put the range"
                f" off by up to {metres:.2f} m; {remedy}",
            )

    def _milliseconds(self, ticks: int) -> str:
        return f"{ticks * self._tick * 1e3:.4g} ms"
