"""`weldwatch check --live`: reads each source for a few seconds, and says what it sees."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from threading import Event
from typing import Any

from analysis.signal import SensorFault
from daq.cli.output import console, number, print_table, warn
from daq.config import Config
from daq.errors import InputError, ServiceError
from daq.sources.signal_check import SourceSignal, StationSignal, measure_source

_LONGEST_SECONDS = 600
_LEAST_PEAK_TO_NOISE = 20
_LEAST_SAMPLES_IN_CYCLE = 20
_LEAST_HEADROOM = 0.1  # of the peak
_FAULT_ADVICE = {
    SensorFault.OPEN: "the signal has left its range, as with a broken lead.",
    SensorFault.FLAT: "the signal has not even noise. Is the amplifier on, and the channel right?",
    SensorFault.NON_FINITE: "some values are no numbers, as when an instrument is overloaded.",
}


def check_live(config: Config, seconds: float, plot: Path | None, as_json: bool) -> dict[str, Any] | None:
    """Print what the sources give, or with `as_json` return it. A source that can't be read is an error."""
    if not 0 < seconds <= _LONGEST_SECONDS:
        raise InputError(f"--seconds is {seconds:g}; expected above 0 and at most {_LONGEST_SECONDS}.")
    signals, failures = _measure_all(config, seconds)
    report: dict[str, Any] = {
        "sources": [_source_facts(config, each) for each in signals],
        "stations": [_station_facts(each, station) for each in signals for station in each.stations],
    }
    if signals and not as_json:
        _print(report)
        if not failures and not any(each["warnings"] for part in report.values() for each in part):
            console().print("The signals look sound.")
    if signals and plot:
        from daq.plots.commissioning import commissioning_figure
        from daq.plots.figure import save

        save(commissioning_figure(signals), plot)
    if failures:
        kind = (
            InputError if any(isinstance(error, InputError) for error in failures.values()) else ServiceError
        )
        raise kind("\n".join(f"sources.{name}: {error}" for name, error in failures.items()))
    return report if as_json else None


def _measure_all(config: Config, seconds: float) -> tuple[list[SourceSignal], dict[str, Exception]]:
    """All sources at once, as the daemon reads them."""
    names = [name for name in config.sources if config.stations_on(name)]
    if not names:
        raise InputError("there is no source to read; add a [sources.NAME] table.")
    signals, failures, stop = [], dict[str, Exception](), Event()
    with ThreadPoolExecutor(len(names)) as pool:
        try:
            for name, job in [
                (name, pool.submit(measure_source, config, name, seconds, stop)) for name in names
            ]:
                try:
                    signals.append(job.result())
                except (InputError, ServiceError) as error:
                    failures[name] = error
        finally:
            stop.set()
    return signals, failures


def _source_facts(config: Config, source: SourceSignal) -> dict[str, Any]:
    return {
        "name": source.name,
        "kind": config.sources[source.name].kind,
        "rate": source.rate,
        "measured_rate": source.measured_rate,
        "seconds": source.seconds,
        "gaps": len(source.gaps),
        "warnings": list(_source_warnings(config, source)),
    }


def _source_warnings(config: Config, source: SourceSignal) -> Iterator[str]:
    table, measured = config.sources[source.name], source.measured_rate
    if table.kind == "nidaq" and abs(source.rate / table.rate - 1) > 1e-3:
        yield f"the device can't do {table.rate:g} S/s, and chose {source.rate:g}. That rate is used."
    if table.kind == "serial" and measured and not table.rate_fits(measured):
        yield f"{measured:.4g} S/s arrive, but rate is {table.rate:g}. Correct rate, or raise baud."
    for reason in dict.fromkeys(reason for _, reason in source.gaps):
        yield f"samples were lost: {reason}."


def _station_facts(source: SourceSignal, station: StationSignal) -> dict[str, Any]:
    whole = [cycle for cycle in station.cycles if cycle.fault is not SensorFault.TRUNCATED]
    sound = [cycle for cycle in whole if not cycle.fault]
    facts: dict[str, Any] = {
        "name": station.name,
        "source": source.name,
        "unit": station.unit,
        "zero": station.zero,
        "noise": station.noise,
        "clipped": station.clipped,
        "cycles": len(whole),
        "peak": median(cycle.peak for cycle in sound) if sound else None,
        "duration": median(cycle.duration for cycle in sound) if sound else None,
    }
    return facts | {"warnings": list(_station_warnings(source, station, facts))}


def _station_warnings(source: SourceSignal, station: StationSignal, facts: dict[str, Any]) -> Iterator[str]:
    yield from (advice for fault, advice in _FAULT_ADVICE.items() if fault in station.faults)
    if station.clipped:
        yield (
            f"{100 * station.clipped:.3g} % of the samples are clipped. "
            "Check the leads and the bridge's balance, then widen the range or lower the gain."
        )
    if not facts["cycles"]:
        yield "no whole cycle was seen. Let the press weld during the check, or listen longer with --seconds."
    peak, duration = facts["peak"], facts["duration"]
    if peak is None:
        return
    if station.noise and abs(peak) < _LEAST_PEAK_TO_NOISE * station.noise:
        yield f"the peak is only {abs(peak) / station.noise:.0f} times the noise. Check shield and gain."
    if duration * source.rate < _LEAST_SAMPLES_IN_CYCLE:
        yield f"a cycle has only {duration * source.rate:.0f} samples, too few for its shape. Raise the rate."
    if station.rails and station.zero is not None and not station.clipped:
        reach = station.zero + peak * (1 + _LEAST_HEADROOM)
        if not station.rails[0] < reach < station.rails[1]:
            yield "the peak is close to the end of the input range. Widen the range, or lower the gain."


def _print(report: dict[str, Any]) -> None:
    sources, stations = report["sources"], report["stations"]
    print_table(
        ["source", "kind", ">rate (S/s)", ">measured", ">seconds", ">gaps"],
        [
            (
                s["name"],
                s["kind"],
                number(s["rate"]),
                number(s["measured_rate"], 4),
                f"{s['seconds']:.1f}",
                str(s["gaps"]),
            )
            for s in sources
        ],
    )
    print_table(
        ["station", "unit", ">zero", ">noise (rms)", ">clipped", ">cycles", ">peak", ">duration (s)"],
        map(_station_row, stations),
    )
    for each in sources + stations:
        for text in each["warnings"]:
            warn(f"{each['name']}: {text}")


def _station_row(facts: dict[str, Any]) -> list[str]:
    return [
        facts["name"],
        facts["unit"] or "-",
        number(facts["zero"], 3),
        number(facts["noise"], 2),
        "unknown" if facts["clipped"] is None else f"{100 * facts['clipped']:.3g} %",
        str(facts["cycles"]),
        number(facts["peak"], 4),
        number(facts["duration"], 3),
    ]
