"""Life data: laws, fitting, tests of fit and replacement policies. Times may be in any one unit."""

from analysis.life.bayes import SingleFailureFit, next_failure_probability, single_failure_fit
from analysis.life.comparison import LifeComparison, compare
from analysis.life.data import LifeData, life_data
from analysis.life.empirical import FrequencyTable, KaplanMeier, frequency_table, kaplan_meier
from analysis.life.fitting import Estimate, Fit, Method, Period, Ranking, fit, lower_limit_law, rank_laws
from analysis.life.goodness import (
    CorrelationTest,
    KolmogorovSmirnov,
    bootstrap_p_value,
    correlation_test,
    kolmogorov_smirnov,
)
from analysis.life.laws import Exponential, Law, LawName, Lognormal, PowerLaw, Weibull
from analysis.life.policies import (
    Policy,
    age_cost,
    age_replacement,
    block_cost,
    block_replacement,
    failure_replacement,
    recommended_interval,
)
from analysis.life.ranks import PlotPoints, Positions, plotting_positions
from analysis.life.renewal import renewal_function
from analysis.life.trend import Trend, trend_test
from analysis.life.turnbull import Turnbull, turnbull

__all__ = [
    "CorrelationTest",
    "Estimate",
    "Exponential",
    "Fit",
    "FrequencyTable",
    "KaplanMeier",
    "KolmogorovSmirnov",
    "Law",
    "LawName",
    "LifeComparison",
    "LifeData",
    "Lognormal",
    "Method",
    "Period",
    "PlotPoints",
    "Policy",
    "Positions",
    "PowerLaw",
    "Ranking",
    "SingleFailureFit",
    "Trend",
    "Turnbull",
    "Weibull",
    "age_cost",
    "age_replacement",
    "block_cost",
    "block_replacement",
    "bootstrap_p_value",
    "compare",
    "correlation_test",
    "failure_replacement",
    "fit",
    "frequency_table",
    "kaplan_meier",
    "kolmogorov_smirnov",
    "life_data",
    "lower_limit_law",
    "next_failure_probability",
    "plotting_positions",
    "rank_laws",
    "recommended_interval",
    "renewal_function",
    "single_failure_fit",
    "trend_test",
    "turnbull",
]
