"""Pictures of life laws against the lives, and of what replacement policies cost."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator, PercentFormatter

from analysis import life
from analysis.errors import NoEstimateError
from analysis.life import Law, LawName, LifeData, PlotPoints
from analysis.life.data import Floats
from daq.model.rounding import roughly
from daq.plots.figure import BLUE, GREEN, GREY, ORANGE, PURPLE, finish, new_figure
from daq.plots.labels import short, with_unit

_COLOURS = {
    LawName.WEIBULL: BLUE,
    LawName.POWER: ORANGE,
    LawName.LOGNORMAL: GREEN,
    LawName.EXPONENTIAL: PURPLE,
}
_MOST_POINTS = 2000
_PAPER_SHARES = np.array([0.1, 0.5, 0.9, 0.01, 0.99, 0.3, 0.7, 0.05, 0.2, *10.0 ** -np.arange(3, 14)])


def fit_figure(
    data: LifeData,
    laws: Sequence[Law],
    unit: str | None,
    points: PlotPoints | None = None,
    positions: str = "benard",
) -> Figure:
    """The lives against these laws: on the first law's probability paper, as reliability, density and rate.

    The points on the paper are at `positions` unless given.
    """
    figure = new_figure(width=11, height=8)
    (paper, reliability), (density, rate) = figure.subplots(2, 2)
    _draw_paper(paper, data, laws, points or _paper_points(data, laws[0], positions))
    times = np.linspace(0, 1.1 * data.times.max(), 401)[1:]
    for law in laws:
        parameters = ", ".join(f"{name} {short(value)}" for name, value in law.parameters.items())
        colour = _COLOURS[law.name]
        reliability.plot(times, law.reliability(times), color=colour, label=f"{law.title}: {parameters}")
        density.plot(times, law.pdf(times), color=colour)
        rate.plot(times, law.failure_rate(times), color=colour)
    draw_empirical_reliability(reliability, data, laws[0], "black", with_limits=True)
    tallest = _draw_classes(density, data)

    # Densities and rates may rise without end at either side, so the body of the curves sets the height.
    body = times[12:330]
    for axes, title, top in (
        (reliability, "Reliability", 1.02),
        (density, "Density", 1.15 * max(tallest, _highest([law.pdf(body) for law in laws]))),
        (rate, "Failure rate", 1.8 * _highest([law.failure_rate(body) for law in laws])),
    ):
        axes.set(xlim=(0, times[-1]), ylim=(0, top or None))
        axes.set_title(title, loc="left")
    reliability.yaxis.set_major_formatter(PercentFormatter(1))
    for axes in figure.axes:
        axes.set_xlabel(with_unit("Age", unit))
    for axes in (density, rate):
        axes.set_ylabel(f"Failures per {unit.removesuffix('s') if unit else 'unit of time'}")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return finish(figure)


def cost_curves(law: Law, cost_ratio: float, unit: str | None) -> Figure:
    """The cost of age and block replacement against the interval, as shares of changing on failure only."""
    figure = new_figure()
    axes = figure.add_subplot()
    on_failure = life.failure_replacement(law).cost_rate
    age, block = life.age_replacement(law, cost_ratio), life.block_replacement(law, cost_ratio)
    end = max(1.6 * law.mean, 1.3 * (age.interval or 0))
    intervals = np.geomspace(min(end / 100, cost_ratio * law.mean / 2), end, 600)
    for name, cost, policy, colour in (
        ("at an age", life.age_cost, age, BLUE),
        ("in blocks", life.block_cost, block, ORANGE),
    ):
        label = f"{name}: never pays"
        if policy.interval is not None:
            label = f"{name}: best at {roughly(policy.interval)}, saves {100 * policy.saving:.2g} %"
            axes.plot(policy.interval, 1 - policy.saving, "o", color=colour)
        axes.plot(intervals, cost(law, cost_ratio, intervals) / on_failure, color=colour, label=label)
    axes.axhline(1, color=GREY, linestyle="--", linewidth=1, label="on failure only")
    axes.set(xlim=(0, end), ylim=(0, 2), xlabel=with_unit("Interval", unit))
    axes.set_ylabel("Cost, against changing on failure only")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set_title(
        f"{law.title.capitalize()} law; a planned change costs {cost_ratio:g} of a failure", loc="left"
    )
    axes.legend(loc="upper right")
    return finish(figure)


def _draw_paper(axes: Axes, data: LifeData, laws: Sequence[Law], points: PlotPoints) -> None:
    height = laws[0].family.quantile
    shown = np.unique(np.linspace(0, len(points.times) - 1, min(len(points.times), _MOST_POINTS)).astype(int))
    first, last = (points.times[[0, -1]]) if len(shown) else (data.times.max() / 10, data.times.max())
    margin = max((last / first) ** 0.08, 1.1)
    times = np.geomspace(first / margin, last * margin, 300)
    with np.errstate(divide="ignore"):
        heights = height(points.probabilities[shown])
        lines = [height(law.cdf(times)) for law in laws]
    for law, line in zip(laws, lines, strict=True):
        axes.plot(times, line, color=_COLOURS[law.name])
    axes.plot(points.times[shown], heights, "o", color="black", markersize=4)

    seen = heights[np.isfinite(heights)] if np.isfinite(heights).sum() > 1 else np.append(heights, lines[0])
    seen = seen[np.isfinite(seen)]
    low, high = (seen.min() - 0.5, seen.max() + 0.5) if len(seen) else (-5, 1)
    ticks: dict[float, float] = {}
    for share, place in zip(_PAPER_SHARES.tolist(), height(_PAPER_SHARES).tolist(), strict=True):
        if all(abs(place - other) > (high - low) / 16 for other in ticks):
            ticks[place] = share
    axes.set_yticks(list(ticks), [f"{100 * share:g}%" for share in ticks.values()])
    axes.set(xscale="log", xlim=(times[0], times[-1]), ylim=(low, high), ylabel="Failed")
    decades = np.log10(times[-1] / times[0])
    subs = (1, 2, 5) if decades < 3 else (1,)
    axes.xaxis.set_major_locator(MaxNLocator(6) if decades < 1 else LogLocator(subs=subs))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter(FuncFormatter(lambda time, _: short(time)))
    axes.set_title(f"{laws[0].title.capitalize()} probability paper", loc="left")


def draw_empirical_reliability(
    axes: Axes, data: LifeData, law: Law, colour: str, *, with_limits: bool
) -> None:
    """The reliability by the lives alone. They show nothing before the first entry, so it starts on `law`."""
    earliest = float(data.entry_ages.min())
    at_start = law.reliability(earliest)
    start = f", from the law at {short(earliest)}" if earliest else ""
    if data.last_inspected is not None:
        curve = life.turnbull(data)
        # Within a stretch the lives don't show where the reliability falls, so a slope stands for it.
        times = np.concatenate(
            [[earliest], np.column_stack([curve.starts, curve.ends]).ravel(), [data.times.max()]]
        )
        heights = at_start * np.repeat(np.append(1, curve.reliability), 2)
        label = f"the lives (Turnbull{start})" if with_limits else None
        axes.plot(times, heights, color=colour, linewidth=1, marker=".", markersize=4, label=label)
        return
    steps = life.kaplan_meier(data)
    every = slice(None, None, len(steps.times) // _MOST_POINTS + 1)
    times = np.concatenate([[earliest], steps.times[every], [data.times.max()]])

    def padded(values: Floats) -> Floats:
        return at_start * np.concatenate([[1], values[every], values[-1:] if len(values) else [1]])

    label = f"the lives (Kaplan-Meier{start}, 90 % limits)" if with_limits else None
    axes.step(times, padded(steps.reliability), where="post", color=colour, linewidth=1, label=label)
    if with_limits:
        axes.fill_between(
            times, padded(steps.lower), padded(steps.upper), step="post", color=GREY, alpha=0.15, lw=0
        )


def _paper_points(data: LifeData, law: Law, positions: str) -> PlotPoints:
    """Late or interval lives have no ranks, so their points come from the empirical reliability."""
    if not data.is_late_or_interval:
        return life.plotting_positions(data, positions)
    curve = life.turnbull(data)
    middles = (curve.reliability + np.append(1, curve.reliability)[:-1]) / 2
    reliability = np.where(curve.starts == curve.ends, middles, curve.reliability)  # halfway up an exact step
    return PlotPoints(curve.ends, 1 - law.reliability(float(data.entry_ages.min())) * reliability)


def _draw_classes(axes: Axes, data: LifeData) -> float:
    """Draw the frequency table, if there is one, and return the height of its tallest class."""
    try:
        table = life.frequency_table(data)
    except NoEstimateError:
        return 0.0
    axes.stairs(table.density, table.edges, fill=True, color=GREY, alpha=0.25)
    return float(table.density.max())


def _highest(curves: Sequence[Floats]) -> float:
    values = np.concatenate(curves)
    return float(values[np.isfinite(values)].max(initial=0))
