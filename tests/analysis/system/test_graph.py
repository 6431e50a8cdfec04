import math
from itertools import combinations, pairwise, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis.errors import InputError
from analysis.life import Lognormal, PowerLaw, Weibull
from analysis.system import Arc, ReliabilityGraph, diagram

BRIDGE = [
    Arc("s", "x", "a"),
    Arc("s", "y", "b"),
    Arc("x", "t", "c"),
    Arc("y", "t", "d"),
    Arc("x", "y", "e", True),
]


def graph(arcs, **options):
    return ReliabilityGraph(arcs, source="s", sink="t", **options)


def works(arcs, supports, working):
    reached = {"s"}
    for _ in arcs:
        reached |= {a.end for a in arcs if a.component in working and a.start in reached}
        reached |= {a.start for a in arcs if a.component in working and a.two_way and a.end in reached}
    return "t" in reached and set(supports) <= working


def enumerated(arcs, supports, chances):
    return sum(
        math.prod(p if up else 1 - p for p, up in zip(chances.values(), state, strict=True))
        for state in product([False, True], repeat=len(chances))
        if works(arcs, supports, {name for name, up in zip(chances, state, strict=True) if up})
    )


def grid(rows, columns):
    """Two-way arcs, from one corner to the opposite one."""
    name = {(r, c): f"{r}.{c}" for r in range(rows) for c in range(columns)}
    name |= {(0, 0): "s", (rows - 1, columns - 1): "t"}
    pairs = [(name[r, c], name[n]) for r, c in name for n in [(r + 1, c), (r, c + 1)] if n in name]
    return [Arc(one, other, f"{one}-{other}", True) for one, other in pairs]


@pytest.mark.parametrize("seed", range(150))
def test_random_graphs_agree_with_enumeration(seed):
    random = np.random.default_rng(seed)
    nodes, names = list("stuvwxy")[: random.integers(3, 8)], list("abcdefgh")
    ends = [("s", "u"), (random.choice(nodes), "t"), *random.choice(nodes, (random.integers(4, 14), 2))]
    arcs = [Arc(str(a), str(b), str(random.choice(names)), random.random() < 0.4) for a, b in ends]
    supports = [str(name) for name in random.choice(names, random.choice([0, 0, 1, 2]))]
    system = graph(arcs, supports=supports)
    chances = {name: random.random() for name in system.components}

    expected = enumerated(arcs, supports, chances)
    assert system.reliability(chances) == pytest.approx(expected, abs=1e-12)

    row = system.importance(chances)[seed % len(chances)]
    perfect = enumerated(arcs, supports, chances | {row.component: 1})
    assert row.birnbaum == pytest.approx((perfect - expected) / (1 - row.reliability), abs=1e-9)
    assert row.criticality == pytest.approx((perfect - expected) / (1 - expected), abs=1e-9)

    cuts = []
    for size in range(len(chances) + 1):
        for failed in map(set, combinations(chances, size)):
            if not any(cut <= failed for cut in cuts) and not works(arcs, supports, set(chances) - failed):
                cuts.append(failed)
    found = system.minimal_cut_sets()
    assert (found.count, sorted(map(sorted, found.smallest))) == (len(cuts), sorted(map(sorted, cuts)))
    assert list(map(len, system.minimal_cut_sets(2).smallest)) == list(map(len, cuts[:2]))
    assert set(system.idle_components) == set(chances).difference(*cuts)


def test_the_bridge():
    assert graph(BRIDGE).reliability(dict.fromkeys("abcde", 0.9)) == pytest.approx(0.97848, abs=1e-12)


def test_a_ladder_of_100_components_agrees_with_its_recurrence():
    arcs, p = grid(2, 34), 0.9
    q = 1 - p
    both, near, far = p, q, 0  # the chances that the source reaches these ends of a rung
    for _ in range(33):
        one, top, bottom = p * q * both, p * near, p * far
        both, near, far = p * p * both + p * (2 * one + top + bottom), q * (one + top), q * (one + bottom)
    assert len(arcs) == 100
    assert graph(arcs).reliability({arc.component: p for arc in arcs}) == pytest.approx(both + far, rel=1e-12)


@given(st.randoms())
@settings(max_examples=5)
def test_many_shuffled_branches_with_one_shared_component_are_counted_not_listed(random):
    legs = [(f"m{i}", f"n{i}") for i in range(60)]
    arcs = [arc for m, n in legs for arc in (Arc("s", m, m), Arc(m, n, "power"), Arc(n, "t", n))]
    system = graph(random.sample(arcs, len(arcs)))
    assert system.reliability(dict.fromkeys(system.components, 0.1)) == pytest.approx(0.1 * (1 - 0.99**60))
    cuts = system.minimal_cut_sets(3)
    assert (cuts.count, cuts.smallest[0], len(cuts.smallest[2])) == (2**60 + 1, ("power",), 60)


def test_a_long_chain_needs_no_recursion():
    nodes = ["s", *map(str, range(1499)), "t"]
    system = graph([Arc(start, end, end) for start, end in pairwise(nodes)])
    assert system.reliability(dict.fromkeys(nodes, 0.999)) == pytest.approx(0.999**1500)
    assert system.minimal_cut_sets(0).count == 1500


def test_importance_keeps_its_digits_in_a_very_good_system():
    rows = graph([Arc("s", "t", name) for name in "abcd"]).importance(dict.fromkeys("abcd", 1 - 1e-6))
    assert (rows[0].birnbaum * 1e18, rows[0].criticality) == pytest.approx((1, 1))


@pytest.mark.parametrize("shape", [0.3, 1, 2.5, 40])
def test_the_bridges_curve_and_mean_life_follow_its_polynomial(shape):
    laws, terms = dict.fromkeys("abcde", Weibull(shape, 1000)), {2: 2, 3: 2, 4: -5, 5: 2}
    times = np.array([0, 300, 990, 2000])
    curve = sum(factor * np.exp(-power * (times / 1000) ** shape) for power, factor in terms.items())
    mean = 1000 * math.gamma(1 + 1 / shape) * sum(factor * n ** (-1 / shape) for n, factor in terms.items())
    assert graph(BRIDGE).curve(laws, times) == pytest.approx(curve)
    assert graph(BRIDGE).mean_life(laws) == pytest.approx(mean, rel=1e-8)


@pytest.mark.parametrize(("law", "mean"), [(PowerLaw(4, 2500), 2000), (Lognormal(2, 10), 10 * math.e**2)])
def test_a_fixed_reliability_scales_the_mean_life_or_makes_it_endless(law, mean):
    components = {"a": law, "b": 0.5}
    assert graph([Arc("s", "t", "a")], supports=["b"]).mean_life(components) == pytest.approx(mean / 2)
    assert graph([Arc("s", "t", "a"), Arc("s", "t", "b")]).mean_life(components) == math.inf


def test_a_graph_that_is_too_meshed_is_refused(monkeypatch):
    monkeypatch.setattr(diagram, "MAX_STATES", 2048)
    with pytest.raises(InputError, match="too meshed"):
        graph(grid(7, 7))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ReliabilityGraph(BRIDGE, source="in", sink="t"), "source 'in' is on no arc"),
        (lambda: ReliabilityGraph(BRIDGE, source="s", sink="s"), "must differ"),
        (lambda: graph(BRIDGE).reliability({"a": 0.9}), "'b' has no reliability"),
        (lambda: graph(BRIDGE).reliability({"a": 90}), "reliability is 90"),
        (lambda: graph(BRIDGE).reliability({"a": Weibull(1, 1)}), "a time is needed"),
        (lambda: graph(BRIDGE).mean_life(dict.fromkeys("abcde", Weibull(0.005, 1))), "so scattered"),
        (lambda: graph(BRIDGE).reliability({}, -1), "time is -1"),
    ],
)
def test_bad_input_is_refused_by_name(call, message):
    with pytest.raises(InputError, match=message):
        call()
