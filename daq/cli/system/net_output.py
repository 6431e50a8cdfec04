"""The output of `weldwatch system net`."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from scipy.special import bdtr, bdtrc

from analysis.system import (
    Passage,
    Reachability,
    Simulated,
    TransitionProbability,
    reach_probability,
    sequence_probability,
    simulate_reach,
    simulate_sequence,
    transition_probabilities,
)
from daq.cli.output import number, print_table
from daq.cli.system.context import CommandContext, chance, print_head
from daq.errors import InputError
from daq.files.models.components import located
from daq.files.models.net_file import FiringSequence, NetModel, Target

_NOTABLE_ERROR = 1e-5  # shows in the five decimals that are printed
_UNLIKELY = 1e-5
_RACE_DECIMALS = 12  # those beyond are the quadrature's rounding


@dataclass(frozen=True, slots=True)
class _Answer:
    question: Target | FiringSequence
    passage: Passage
    simulated: Simulated | None


def show_net(
    model: NetModel,
    context: CommandContext,
    *,
    time: float,
    runs: int | None,
    seed: int,
    as_json: bool,
    plot: Path | None,
) -> None:
    graph = model.graph
    if not model.questions and (plot or runs is not None):
        option = "--plot" if plot else "--simulate"
        raise InputError(f"{option} needs a target or a sequence: give --reach or --sequence.")
    answers = [_answer(graph, question, time, runs, seed) for question in model.questions]
    for answer in answers:
        _check(answer, context)
    firings = transition_probabilities(graph, time)
    fired = {firing.transition for firing in firings}
    if unused := [name for name in model.lifetimes if name not in fired]:
        context.warn(f"no marking enables {', '.join(unused)}.")
    staying = [1.0] * len(graph.markings)
    for firing in firings:
        staying[firing.marking] = max(staying[firing.marking] - firing.by_time, 0)
    if plot:
        from daq.plots.figure import save
        from daq.plots.system import net_chart

        save(net_chart([(a.question.name, a.passage, a.simulated) for a in answers], context.unit), plot)
    if not as_json:
        _print_net(model, context, firings, staying)
        _print_answers(answers, context)
        return
    context.print_json(
        {
            "transitions": [
                {"name": t.name, "law": context.law_json(model.lifetimes[t.name]), "location": t.location}
                for t in graph.net.transitions
            ],
            "markings": [
                {"tokens": dict(zip(graph.net.places, tokens, strict=True)), "no_firing": none}
                for tokens, none in zip(graph.markings, staying, strict=True)
            ],
            "firings": list(map(asdict, firings)),
            "targets": [_json(a) for a in answers if isinstance(a.question, Target)],
            "sequences": [_json(a) for a in answers if isinstance(a.question, FiringSequence)],
        }
    )


def _answer(
    graph: Reachability, question: Target | FiringSequence, time: float, runs: int | None, seed: int
) -> _Answer:
    simulated = None
    with located(question.where):
        if isinstance(question, Target):
            passage = reach_probability(graph, question.conditions, time)
        else:
            passage = sequence_probability(graph, question.transitions, time)
    if runs is not None and isinstance(question, Target):
        simulated = simulate_reach(graph.net, question.conditions, time, runs=runs, seed=seed)
    elif runs is not None and isinstance(question, FiringSequence):
        simulated = simulate_sequence(graph.net, question.transitions, time, runs=runs, seed=seed)
    return _Answer(question, passage, simulated)


def _check(answer: _Answer, context: CommandContext) -> None:
    name, passage, simulated = answer.question.name, answer.passage, answer.simulated
    if passage.error > _NOTABLE_ERROR:
        context.warn(f"{name}: the probability may be off by {passage.error:.1g}; check it with --simulate.")
    if simulated and _disagree(passage, simulated):
        context.warn(f"{name}: the simulation and the computed probability differ by more than chance.")


def _disagree(passage: Passage, simulated: Simulated) -> bool:
    low, high = max(passage.probability - passage.error, 0), min(passage.probability + passage.error, 1)
    hits, runs = simulated.hits, simulated.runs
    return bool(min(bdtr(hits, runs, low), bdtrc(hits - 1, runs, high)) < _UNLIKELY)


def _json(answer: _Answer) -> dict[str, Any]:
    passage, run = answer.passage, answer.simulated
    return {
        "name": answer.question.name,
        "probability": passage.probability,
        "error": passage.error,
        "simulated": run
        and {"probability": run.probability, "standard_error": run.standard_error, "runs": run.runs},
    }


def _print_net(
    model: NetModel, context: CommandContext, firings: Sequence[TransitionProbability], staying: list[float]
) -> None:
    net = model.graph.net
    laws = [[t.name, number(t.location), context.describe(model.lifetimes[t.name])] for t in net.transitions]
    print_head(["Transition", ">Location", "Law"], laws, "Transitions")
    live = {firing.marking for firing in firings}
    markings = [
        [
            f"M{index}",
            ", ".join(f"{place} {count}" for place, count in zip(net.places, tokens, strict=True) if count),
            chance(round(none, _RACE_DECIMALS)) if index in live else "dead",
        ]
        for index, (tokens, none) in enumerate(zip(model.graph.markings, staying, strict=True))
    ]
    print_head(["Marking", "Tokens", f">No firing in {context.when}"], markings, "Markings")
    rows = [
        [f"M{f.marking}", f.transition, f"M{f.successor}"]
        + [chance(round(value, _RACE_DECIMALS)) for value in (f.by_time, f.eventually)]
        for f in firings
    ]
    headers = ["From", "Fires first", "To", f">Within {context.when}", ">Eventually"]
    print_head(headers, rows, "Firings, timed from the entry into the marking")


def _print_answers(answers: list[_Answer], context: CommandContext) -> None:
    rows = []
    for answer in answers:
        kind = "reach" if isinstance(answer.question, Target) else "fire"
        rows.append([f"{kind} {answer.question.name}", _significant(answer.passage)])
        if run := answer.simulated:
            rows[-1].append(f"{run.probability:.5f} ± {run.standard_error:.5f}")
    if rows:
        headers = ["Event", ">Probability", ">Simulated"][: len(rows[0])]
        print_table(headers, rows, f"From the start, by {context.when}")


def _significant(passage: Passage) -> str:
    """Without the digits next to 0 or 1 that are only numerical error."""
    if passage.probability < 10 * passage.error:
        return f"< {passage.probability + passage.error:.1e}"
    if 1 - passage.probability < 10 * passage.error:
        return f"{passage.probability:.5f}"
    return chance(passage.probability)
