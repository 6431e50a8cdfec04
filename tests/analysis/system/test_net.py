import math

import numpy as np
import pytest
from scipy import integrate, linalg, stats

from analysis.errors import InputError
from analysis.life import Lognormal, PowerLaw, Weibull
from analysis.system import (
    Net,
    Tokens,
    Transition,
    reach_probability,
    reachability,
    sequence_probability,
    simulate_reach,
    simulate_sequence,
    transition_probabilities,
)
from tests.support import quick

DOWN = [Tokens("up", at_most=0)]


def move(name, start, end, shape, scale, location=0.0):
    return Transition(name, {start: 1}, {end: 1}, Weibull(shape, scale), location)


def race(*laws):
    return reachability(
        Net({"up": 1, "down": 0}, [move(f"t{i}", "up", "down", *x) for i, x in enumerate(laws)])
    )


def random_net(seed, law):
    """Tokens go round a ring of places, with short cuts."""
    random, places = np.random.default_rng(seed), ["a", "b", "c", "up"]
    pairs = [*zip(places, np.roll(places, -1), strict=True), *random.choice(places, (3, 2))]
    transitions = [Transition(f"t{i}", {a: 1}, {b: 1}, *law(random)) for i, (a, b) in enumerate(pairs)]
    transitions.append(Transition("pair", {"up": 2}, {"a": 1, "b": 1}, *law(random)))
    return Net({"a": 0, "b": 0, "c": 0, "up": int(random.integers(2, 5))}, transitions)


def any_law(random):
    law = [Weibull, Weibull, PowerLaw, Lognormal][random.integers(4)]
    return law(random.choice([0.5, 1.3, 3]), random.uniform(5, 20)), random.choice(
        [0, 0, random.uniform(0, 4)]
    )


def agrees(probability, simulated):
    return stats.binomtest(simulated.hits, simulated.runs, probability).pvalue > 1e-4


def test_three_transitions_of_one_shape():
    chances = [row.by_time for row in transition_probabilities(race((2, 1000), (2, 1500), (2, 3000)), 800)]
    assert [*chances, 1 - sum(chances)] == pytest.approx([0.405310, 0.180138, 0.045034, 0.369518], abs=5e-7)


@pytest.mark.parametrize(("shape", "location"), [(0.1, 50), (0.5, 0), (1, 3), (30, 0)])
def test_one_shape_and_location_give_the_closed_form(shape, location):
    weights = np.array([100.0, 110.0]) ** -shape
    rows = transition_probabilities(race((shape, 100, location), (shape, 110, location)), location + 95)
    shares = weights / weights.sum()
    assert [row.eventually for row in rows] == pytest.approx(shares, abs=1e-10)
    assert [row.by_time for row in rows] == pytest.approx(shares * -np.expm1(-(95**shape) * weights.sum()))


def test_different_shapes_and_locations_agree_with_direct_integration():
    laws = [(0.7, 900, 0), (3, 500, 200), (1.2, 2000, 450)]
    peers = [stats.weibull_min(shape, location, scale) for shape, scale, location in laws]
    for peer, row in zip(peers, transition_probabilities(race(*laws), 800), strict=True):
        expected, _ = integrate.quad(
            lambda x, own=peer: own.pdf(x) * math.prod(p.sf(x) for p in peers if p is not own),
            0,
            800,
            points=[200, 450],
        )
        assert row.by_time == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("seed", range(12))
def test_at_shape_one_nets_agree_with_the_matrix_exponential(seed):
    net = random_net(seed, lambda random: [Weibull(1, 10 ** random.uniform(-1, 3))])
    graph, time = reachability(net), [3, 100, 2000][seed % 3]
    down = np.array(graph.markings)[:, 3] == 0
    generator = np.zeros((len(down), len(down)))
    for marking, transition, successor in graph.firings:
        rate = (not down[marking]) / net.transitions[transition].law.scale
        generator[marking, successor] += rate
        generator[marking, marking] -= rate
    result = reach_probability(graph, DOWN, time)
    assert result.probability == pytest.approx(linalg.expm(generator * time)[0, down].sum(), abs=1e-7)
    assert result.curve[50] == pytest.approx(linalg.expm(generator * time / 2)[0, down].sum(), abs=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_nets_of_any_laws_agree_with_simulation(seed):
    net = random_net(seed, any_law)
    graph, options = reachability(net), {"runs": 40_000, "seed": seed}
    assert agrees(reach_probability(graph, DOWN, 40).probability, simulate_reach(net, DOWN, 40, **options))
    sequence = ["t3", "t0"]
    expected = sequence_probability(graph, sequence, 15).probability
    assert agrees(expected, simulate_sequence(net, sequence, 15, **options))


def test_a_sequence_is_the_convolution_of_its_steps():
    steps = [
        move("wear", "a", "b", 2, 100),
        move("snap", "a", "c", 1, 300),
        move("fail", "b", "c", 0.6, 50, 10),
    ]
    wear, snap, fail = stats.weibull_min(2, 0, 100), stats.expon(0, 300), stats.weibull_min(0.6, 10, 50)
    expected, _ = integrate.quad(lambda x: wear.pdf(x) * snap.sf(x) * fail.cdf(150 - x), 0, 140)
    graph = reachability(Net({"a": 1, "b": 0, "c": 0}, steps))
    assert sequence_probability(graph, ["wear", "fail"], 150).probability == pytest.approx(expected, abs=1e-7)
    assert sequence_probability(graph, ["wear", "fail"], 10).probability == 0


def test_a_repair_a_million_times_faster_than_a_failure_loses_no_accuracy():
    net = Net({"up": 2, "down": 0}, [move("fail", "up", "down", 1, 1e3), move("mend", "down", "up", 1, 1e-3)])
    expected = linalg.expm(np.array([[-1e-3, 1e-3, 0], [1e3, -1e3 - 1e-3, 1e-3], [0, 0, 0]]) * 1e7)[0, 2]
    assert reach_probability(reachability(net), DOWN, 1e7).probability == pytest.approx(expected, abs=1e-7)


def test_the_rounding_of_countless_firings_is_declared_and_at_last_refused():
    def passage(rounds):
        loop = [move("weld", "up", "up", 3, 1), move("fail", "up", "down", 1, rounds)]
        return reach_probability(reachability(Net({"up": 1, "down": 0}, loop)), None, rounds)

    for result in map(passage, [1e6, 1e9, 1e12]):
        assert abs(result.probability - (1 - 1 / math.e)) <= result.error < 0.01
    with pytest.raises(InputError, match="fires too often"):
        passage(1e15)


@pytest.mark.parametrize("rounds", [3.3, 60.3, 700.1])
def test_the_stairs_of_a_clockwork_loop_are_resolved_or_declared(rounds):
    tick, scale = 1e-6, 1e-3 / rounds
    loop = [move("pass", "up", "up", 1, tick, 1), move("fail", "up", "down", 1, tick / scale / 1000, 1)]
    result = reach_probability(reachability(Net({"up": 1, "down": 0}, loop)), None, rounds)
    expected = 1 - (1 + 1 / rounds) ** -int(rounds)
    assert abs(result.probability - expected) <= max(result.error, 1e-7) < 2e-3


@pytest.mark.parametrize("time", [100.001, 100.5, 103, 150])
def test_a_time_just_past_the_earliest_arrival_is_exact(time):
    result = reach_probability(race((0.5, 40, 100)), None, time)
    assert result.probability == pytest.approx(stats.weibull_min(0.5, 100, 40).cdf(time), abs=1e-6)


@pytest.mark.parametrize("time", quick(2, [100.01, 110, 99.9, 100, 100.5]))
def test_the_error_estimate_covers_a_kink_where_a_second_way_opens(time):
    result = reach_probability(race((1, 300, 0), (0.5, 40, 100)), None, time)
    expected = 1 - math.exp(-time / 300) * stats.weibull_min(0.5, 100, 40).sf(time)
    assert abs(result.probability - expected) <= result.error < 0.05


def test_a_target_met_at_the_start_or_never_is_certain():
    graph = race((2, 100))
    assert reach_probability(graph, [Tokens("up", at_least=1)], 0).probability == 1
    assert reach_probability(graph, [Tokens("up", at_least=2)], 1e9).probability == 0


def test_a_simulation_depends_only_on_its_seed():
    first, again, other = (simulate_reach(race((2, 9)).net, None, 8, runs=9999, seed=s) for s in (1, 1, 2))
    assert first == again != other


def test_the_reachability_graph_respects_arc_weights():
    join = Transition("join", {"a": 2}, {"b": 1}, Weibull(1, 1))
    graph = reachability(Net({"a": 5, "b": 0}, [join]))
    assert graph.markings == ((5, 0), (3, 1), (1, 2))
    assert graph.firings == ((0, 0, 1), (1, 0, 2))


def test_an_unbounded_net_is_refused_with_its_loop():
    back = Transition("back", {"b": 1}, {"a": 1, "scrap": 1}, Weibull(1, 1))
    with pytest.raises(InputError, match=r"unbounded: firing go, back over .* tokens in scrap"):
        reachability(Net({"a": 1, "b": 0, "scrap": 0}, [move("go", "a", "b", 1, 1), back]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: reachability(Net({"a": 10**9, "b": 0}, [move("t", "a", "b", 1, 1)])), "more than 2000"),
        (lambda: Net({"a": 1}, [move("t", "a", "z", 1, 1)]), "names the place 'z'"),
        (lambda: Net({"a": -1}, [move("t", "a", "a", 1, 1)]), "has -1 tokens"),
        (lambda: Net({"a": 1}, [move("t", "a", "a", 1, 1, -2)]), "location is -2"),
        (lambda: Net({"a": 1}, [move("t", "a", "a", 1, 1)] * 2), "defined twice"),
        (lambda: reach_probability(race((1, 1)), [Tokens("z")], 1), "names the place 'z'"),
        (lambda: reach_probability(race((1, 1)), None, math.nan), "time is nan"),
        (lambda: sequence_probability(race((1, 1)), ["t0", "t0"], 1), "not enabled after t0"),
        (lambda: sequence_probability(race((1, 1)), ["t9"], 1), "names 't9'"),
    ],
)
def test_bad_input_is_refused_by_name(call, message):
    with pytest.raises(InputError, match=message):
        call()
