"""What the lives say beyond the verdict: their law, and when changing an electrode early pays."""

from collections.abc import Iterable

from analysis import life
from analysis.errors import NoEstimateError
from analysis.life import Fit, LifeData
from daq.config.stations import StationConfig
from daq.plots.life import cost_curves, fit_figure
from daq.report.facts import ReportFacts
from daq.report.markup import Content, Html, cautions, join, note, section, table, tag
from daq.report.pictures import picture
from daq.report.wording import amount, several, share

_CONFIDENCE = 0.9
_FEWEST_FAILURES, _ENOUGH_FAILURES = 3, 5
_POOR_FIT = 0.05
_MOST_BOOTSTRAPPED = 5000  # lives


def law_and_renewal(facts: ReportFacts) -> Html:
    data, basis = _best_lives(facts)
    try:
        if data.failures < _FEWEST_FAILURES:
            raise NoEstimateError(f"it takes at least {_FEWEST_FAILURES} failures.")
        fit = life.fit(data, confidence=_CONFIDENCE)
    except NoEstimateError as error:
        refusal = tag("p", f"{basis} No law is fitted: {error}")
        no_advice = tag("p", "Without a life law there is no advice on when to change an electrode.")
        return join(
            section("fit", "Life law", refusal, _lower_limit(facts)),
            section("renewal", "Renewal advice", no_advice),
        )
    return join(
        section("fit", "Life law", tag("p", basis), _law(fit, facts)),
        section("renewal", "Renewal advice", _renewal(fit, facts)),
    )


def _best_lives(facts: ReportFacts) -> tuple[LifeData, str]:
    """The lives in the test, unless it ended on too few failures and the stations have shown more."""
    on_record = _life_data((getattr(e.life, facts.unit), e.life.failed) for e in facts.entries)
    if facts.test is None:
        return on_record, f"From {_size(on_record)} on record."
    in_test = _lives_in_test(facts)
    if in_test.failures < _ENOUGH_FAILURES and on_record.failures > max(
        in_test.failures, _FEWEST_FAILURES - 1
    ):
        return on_record, (
            f"The test saw too few failures for a law. So this is from all {_size(on_record)} on record at "
            "its stations, some of which may be of other lots."
        )
    basis = f"From {_size(in_test)} in the test."
    if used := sum(bool(entry.watched and entry.watched.entry) for entry in facts.entries):
        basis += f" Left out: {several(used, 'electrode')} already in use at the start."
    return in_test, basis


def _lives_in_test(facts: ReportFacts) -> LifeData:
    # An electrode that was in use at the start is one that had survived, and would flatter the fit.
    return _life_data(
        (e.watched.exit, e.failure_counted) for e in facts.entries if e.watched and not e.watched.entry
    )


def _life_data(lives: Iterable[tuple[float, bool]]) -> LifeData:
    used = [(time, failed) for time, failed in lives if time > 0]
    return life.life_data([time for time, _ in used], [not failed for _, failed in used])


def _size(data: LifeData) -> str:
    return f"{several(data.units, 'life', 'lives')} ({data.failures} failed)"


def _lower_limit(facts: ReportFacts) -> Content:
    test, data = facts.test, _lives_in_test(facts)
    if test is None or test.state.decided or not data.units or test.state.exposure_model != "renewal":
        return None
    mean = amount(life.lower_limit_law(data, test.plan.shape, _CONFIDENCE).mean, facts.unit)
    limit = f"the mean life is at least {mean}, at {share(_CONFIDENCE)} confidence"
    return tag("p", f"If the plan's shape of {test.plan.shape:g} is right, {limit}.")


def _law(fit: Fit, facts: ReportFacts) -> Html:
    unit = facts.unit
    shape, scale = fit.limits.values()
    estimates = {
        "Weibull shape": shape,
        f"Weibull scale ({unit})": scale,
        f"Mean life ({unit})": fit.mean_life,
        f"B10 life, by which 10 % fail ({unit})": fit.b_life(0.1),
    }
    rows = [[name, amount(e.value), amount(e.lower), amount(e.upper)] for name, e in estimates.items()]
    level = share(_CONFIDENCE)
    doubts, quality = list(fit.warnings), ""
    if fit.data.units <= _MOST_BOOTSTRAPPED:
        p_value = life.bootstrap_p_value(fit)
        quality = f" Bootstrap test of fit: p = {p_value:.2g}."
        if p_value < _POOR_FIT:
            doubts.append("the Weibull law does not suit these lives.")
    method = f"Maximum likelihood, with likelihood-ratio limits.{quality}"
    if facts.test:
        method += " Unlike the verdict, this fit leaves the shape free, and does not allow for the stop."
    figure = fit_figure(fit.data, [fit.law], unit)
    figure.set_size_inches(9.5, 6.2)
    return join(
        table(["", ">Estimate", f">Lower, {level}", f">Upper, {level}"], rows),
        note(method),
        cautions(doubts),
        picture(figure, "The lives against the fitted law"),
    )


def _renewal(fit: Fit, facts: ReportFacts) -> Html:
    ratios, origin = _cost_ratios(facts)
    policies = {ratio: life.recommended_interval(fit.data, ratio) for ratio in ratios}
    advised = {ratio: policy for ratio, policy in policies.items() if policy and policy.interval}
    if not advised:
        reason = "These lives do not establish enough wear for changing early to pay."
        return tag("p", tag("b", "Change on failure only. "), reason)
    parts: list[Content] = []
    for ratio, policy in advised.items():
        assert policy.interval is not None
        block = life.block_replacement(fit.law, ratio)
        reach = share(fit.law.reliability(policy.interval))
        text = (
            f"{reach} of electrodes reach that age. It saves {share(policy.saving)} against changing on "
            f"failure only, where a planned change costs {ratio:g} of a failure ({origin})."
        )
        if block.interval is not None:
            interval = amount(block.interval, facts.unit)
            text += f" Changing every {interval}, whatever the age, saves {share(block.saving)}."
        parts.append(tag("p", tag("b", f"Change at an age of {amount(policy.interval, facts.unit)}. "), text))
    figure = cost_curves(fit.law, next(iter(advised)), facts.unit)
    figure.set_size_inches(9, 3.4)
    return join(*parts, picture(figure, "The cost of each policy against its interval"))


def _cost_ratios(facts: ReportFacts) -> tuple[list[float], str]:
    if ratios := {config["cost_ratio"] for config in facts.configs.values()}:
        return sorted(ratios), "the setting cost_ratio"
    return [StationConfig.model_fields["cost_ratio"].default], "assumed; `weldwatch renew` takes another"
