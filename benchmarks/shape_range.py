"""The test over a range of shapes: its speed, its length, and its true risks.

By default each figure rests on 2,000 lots. `--full` takes 20,000, and about a quarter of an hour.
It exits with 1 if a risk is above the one asked for.
"""

import math
import sys
import time
from collections.abc import Callable

import numpy as np

from analysis.sequential import Decision, Evidence, RangePlan, decide, exact_plan, range_plan, simulate_lots

USUAL = {"mtbf": 1.0, "ratio": 1.2, "producer_risk": 0.1, "consumer_risk": 0.1}
# Each set of terms, and the true shapes to try. Those inside a range lie between two shapes of its grid.
TERMS = [
    (USUAL | {"shape_range": (3, 12)}, (3, 4.2, 6, 8, 12)),
    (
        {"mtbf": 1.0, "ratio": 2, "shape_range": (1, 4), "producer_risk": 0.05, "consumer_risk": 0.2},
        (1, 1.7, 4),
    ),
    (
        {"mtbf": 1.0, "ratio": 1.3, "shape_range": (5, 9), "producer_risk": 0.2, "consumer_risk": 0.05},
        (5, 6.5, 9),
    ),
]
# Stations, the age of the preventive change, and the oldest age at entry, in promised lives.
SHOPS = [(1, math.inf, 0), (8, math.inf, 0), (1, 0.9, 0.9), (8, 0.9, 0.9)]


def seconds(work: Callable[[], object], repeats: int = 20) -> float:
    start = time.process_time()
    for _ in range(repeats):
        work()
    return (time.process_time() - start) / repeats


def weld_by_weld(plan: RangePlan, lives: list[int]) -> None:
    evidence = Evidence(plan)
    for life in lives:
        for weld in range(life):
            evidence.aged("press", weld, weld + 1)
        evidence.failed(life)


def speed() -> None:
    terms = USUAL | {"mtbf": 2400}
    plan, known = range_plan(**terms, shape_range=(3, 12)), exact_plan(**terms, shape=3)
    candidates = (
        2190 / math.gamma(4 / 3) * np.random.default_rng(seed).weibull(3, 100) for seed in range(9999)
    )
    lives = next(lives for lives in candidates if decide(plan, lives).decision is Decision.CONTINUE)
    welds = np.ceil(lives[:20]).astype(int).tolist()
    making = seconds(lambda: range_plan(**terms, shape_range=(3, 12)))
    ratio = making / seconds(lambda: exact_plan(**terms, shape=3), 3)
    print(f"making the plan: {1e3 * making:.1f} ms, {ratio:.2f} times an exact plan for shape 3")
    print(
        f"deciding on 100 lives that leave the test open: {1e3 * seconds(lambda: decide(plan, lives)):.1f} ms"
    )
    each = seconds(lambda: weld_by_weld(plan, welds), 2) / sum(welds)
    ratio = each / seconds(lambda: known.exposure_of(1000.0), 20_000)
    print(f"counting a weld: {1e6 * each:.1f} µs, {ratio:.0f} times the exposure of one age at a known shape")


def longest_tests(lots: int) -> None:
    plan = range_plan(**TERMS[0][0])
    failures = simulate_lots(plan, mtbf=plan.ratio**-0.5, shape=3, lots=lots).failures
    print(
        f"a lot halfway between good and bad, at shape 3: {failures.mean():.0f} failures on average, "
        f"{np.quantile(failures, 0.99):.0f} in 99 tests of 100, {failures.max()} in the longest"
    )


def risks(lots: int) -> bool:
    held = True
    for terms, shapes in TERMS:
        plan = range_plan(**terms)
        print(f"\n{plan}\nproducer's risk, consumer's risk and a good lot's length in promised lives")
        shops = (f"{stations} station(s){', changes' * (change < math.inf)}" for stations, change, _ in SHOPS)
        print("shape" + "".join(f"{shop:>24}" for shop in shops))
        for seed, shape in enumerate(shapes):
            print(f"{shape:5g}", end="")
            for stations, change, entry in SHOPS:
                shop = {"stations": stations, "change_at": change, "entry_age": entry}
                good, bad = (
                    simulate_lots(plan, mtbf=mtbf, shape=shape, lots=lots, seed=seed, **shop)
                    for mtbf in (1, 1 / plan.ratio)
                )
                producer, consumer = 1 - good.accepted.mean(), bad.accepted.mean()
                held &= bool(producer <= plan.producer_risk and consumer <= plan.consumer_risk)
                print(f"{producer:11.3f}{consumer:7.3f}{good.time.mean():6.1f}", end="", flush=True)
            print()
    return held


def main() -> None:
    speed()
    lots = 20_000 if "--full" in sys.argv else 2000
    longest_tests(lots)
    sys.exit(0 if risks(lots) else 1)


if __name__ == "__main__":
    main()
