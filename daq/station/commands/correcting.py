"""An operator answers or takes back what the record says: `vouch`, `retract` and `undo`.

Each returns the words for the reply.
"""

from bisect import bisect_right

from daq.errors import InputError
from daq.model.commands import Retract, Undo, Vouch
from daq.model.context import CELL
from daq.model.events import Doubt, DoubtSettled, Failure, OperatorEvent, Replacement, Retraction
from daq.model.lives import Life, Odometer, standing
from daq.station.commands.dispatch import correct
from daq.station.commands.ending_a_life import change_retracted_with_failure
from daq.station.commands.record_edit import RecordEdit, Retractable
from daq.station.doubts.causes import DoubtCause, advice


@correct.register
def _vouch(command: Vouch, edit: RecordEdit) -> str:
    log, cycle = edit.log, command.cycle
    if not (doubts := edit.doubts_at(cycle)):
        if any(isinstance(event, Doubt) and event.cycle == cycle for event in edit.past):
            return f"The doubt at cycle {cycle} is settled already."
        known = ", ".join(str(doubt.cycle) for doubt in log.doubts[-5:])
        others = f"the latest open ones are at {known}" if known else "none is open at all"
        raise InputError(f"{log.station} has no doubt at cycle {cycle}; {others}.")
    message = "The record stands."
    if edit.station.earlier_limits and any(doubt.code == DoubtCause.LOOSER_LIMITS.code for doubt in doubts):
        edit.station.earlier_limits = None
        message += " From now on only the looser limits are checked, so make sure that they show a failure."
    if cycle > log.born.cycles and not log.failure:
        edit.note_sound()
    ids = {doubt.id for doubt in doubts}
    apart = {cycle, *edit.failure_cycles}  # each failure needs its own answer
    following = [doubt for doubt in log.doubts if doubt.follows in ids and doubt.cycle not in apart]
    return message + edit.settle([*doubts, *following], "vouch")


@correct.register
def _retract(command: Retract, edit: RecordEdit) -> str:
    if command.replacement:
        return _retract_change(edit, command.cycle)
    return _retract_failure(edit, command.cycle, same_electrode=bool(command.same_electrode))


def _retract_failure(edit: RecordEdit, cycle: int, *, same_electrode: bool) -> str:
    if not any(isinstance(event, Failure) and event.cycle == cycle for event in edit.past):
        latest = ", ".join(map(str, edit.failure_cycles[-5:]))
        known = f"the latest are at {latest}" if latest else "there is none at all"
        hint = " To say that the electrode was sound at the doubt there, use vouch." * bool(
            edit.doubts_at(cycle)
        )
        raise InputError(f"{edit.log.station} has no failure at cycle {cycle}; {known}.{hint}")
    life = edit.life_at(cycle)
    failure = life.failure if life.failure and life.failure.cycle == cycle else None
    joined = life.replacement if same_electrode else None
    if not failure and (not joined or change_retracted_with_failure(edit, life, cycle)):
        return f"The failure at cycle {cycle} was retracted already."
    if joined and life.failure and not failure:
        raise InputError(f"the electrode also failed at cycle {life.failure.cycle}; retract that first.")
    edit.check_correctable(cycle)
    answered = edit.doubts_at(cycle)
    reopened = _reopen_doubts_answered_by_failure(edit, life) if failure else ""
    if failure and all(doubt.about_date for doubt in answered):
        _doubt_if_welds_were_bad(edit, failure)
    edit.retract([event for event in (failure, joined) if event], Failure.type, cycle)
    message = f"The failure at cycle {cycle} is retracted."
    if joined:
        message += f" So is the change at cycle {joined.cycle}: the two lives are one."
    elif life.replacement:
        message += f" The change at cycle {life.replacement.cycle} stands, so that life is censored."
    return message + edit.settle(answered, "retract") + reopened


def _reopen_doubts_answered_by_failure(edit: RecordEdit, life: Life) -> str:
    """Their answer goes with the failure, and nobody has vouched for those welds."""
    cycles = edit.cycles_of(life)
    ids = {
        each.id
        for each in edit.past
        if isinstance(each, Doubt) and each.cycle in cycles and not each.about_date
    }
    answers = [
        event
        for event in standing(edit.past)
        if isinstance(event, DoubtSettled) and event.how == "fail" and event.doubt in ids
    ]
    for answer in answers:
        edit.retract([answer], answer.type, answer.cycle)
    return "".join(
        f" The doubt at cycle {cycle} is open again. {advice(cycle, on_failure=False)}"
        for cycle in sorted({answer.cycle for answer in answers})
    )


def _doubt_if_welds_were_bad(edit: RecordEdit, failure: Failure) -> None:
    """While a reported failure stood, the detector looked for none of its own."""
    if failure == edit.log.failure and edit.station.doubting.recent.are_bad:
        edit.add_doubt(DoubtCause.RETRACTED_WHILE_BAD, failure.cycle)
    elif failure.by and (
        first := edit.first_bad_run(failure.cycle, edit.last_cycle(edit.life_at(failure.cycle)))
    ):
        edit.add_doubt(DoubtCause.BAD_WELDS, first)


def _retract_change(edit: RecordEdit, cycle: int) -> str:
    old = next((life for life in edit.lives if life.replacement and life.replacement.cycle == cycle), None)
    if old is None or old.replacement is None:
        if any(isinstance(event, Replacement) and event.cycle == cycle for event in edit.past):
            return f"The change at cycle {cycle} was retracted already."
        latest = ", ".join(str(life.first_cycle) for life in edit.lives[-5:])
        raise InputError(
            f"{edit.log.station} has no change at cycle {cycle}; the latest lives begin at {latest}."
        )
    _check_one_failure(old.failure, edit.life_at(cycle).failure)
    edit.check_correctable(cycle)
    edit.retract([old.replacement], Replacement.type, cycle)
    failed = f" That electrode failed at cycle {old.failure.cycle}." if old.failure else ""
    return f"The change at cycle {cycle} is retracted: the two lives are one.{failed}"


def _check_one_failure(*failures: Failure | None) -> None:
    if len(cycles := [str(failure.cycle) for failure in failures if failure]) > 1:
        raise InputError(
            f"that would leave one electrode with failures at cycles {' and '.join(cycles)}. "
            "Retract the false one first."
        )


@correct.register
def _undo(command: Undo, edit: RecordEdit) -> str:
    """Takes back all that one command recorded, by events that can be undone in their turn."""
    wanted = command.event
    given = [event for event in edit.past if isinstance(event, OperatorEvent) and event.by]
    named = next(
        (event for event in reversed(given) if (event.id == wanted if wanted else event.by != CELL)), None
    )
    if named is None:
        raise InputError(
            f"{edit.log.station} has no correction{f' with the id {wanted}' if wanted else ''} to undo."
        )
    events = [event for event in given if event.time == named.time]
    retracted = {id for event in events if isinstance(event, Retraction) for id in event.retracts}
    to_retract = [event for event in events if isinstance(event, Retractable)]
    to_restore = [event for event in edit.past if isinstance(event, Retractable) and event.id in retracted]
    _check_undoable(edit, to_retract, to_restore)

    for event in to_retract:
        if isinstance(event, DoubtSettled):
            edit.retract([event], event.type, event.cycle)
    for event in to_retract:  # only now, since a doubt that is open again needs no second one
        if isinstance(event, Failure) and not to_restore:
            _doubt_if_welds_were_bad(edit, event)
    for event in to_restore:
        if isinstance(event, Failure):
            edit.add_failure(Odometer(event.cycle, event.hours), event.mode)
        elif isinstance(event, Replacement):
            edit.add_change(Odometer(event.cycle - 1, event.hours))
    for event in to_retract:
        if not isinstance(event, DoubtSettled):
            edit.retract([event], event.type, event.cycle)
    for event in to_restore:
        if isinstance(event, DoubtSettled):
            edit.settle([doubt for doubt in edit.log.doubts if doubt.id == event.doubt], event.how)
    moot = [each for each in edit.log.doubts if each.about_date and each.cycle not in edit.failure_cycles]
    edit.settle(moot, "retract")
    return "Undone: " + "; ".join(event.describe() for event in events) + "."


def _check_undoable(edit: RecordEdit, to_retract: list[Retractable], to_restore: list[Retractable]) -> None:
    """The record must come out with one change to a cycle, and one failure to a life."""
    stands = [event for event in standing(edit.past) if isinstance(event, Retractable)]
    after = [event for event in stands if event not in to_retract] + to_restore
    changes = [event.cycle for event in after if isinstance(event, Replacement)]
    if any(event not in stands for event in to_retract) or len(set(changes)) < len(changes):
        raise InputError("a later command has changed that part of the record again. Undo that one first.")
    lives: dict[int, list[Failure]] = {}
    changes.sort()
    for event in after:
        if isinstance(event, Failure):
            lives.setdefault(bisect_right(changes, event.cycle), []).append(event)
    for failures in lives.values():
        _check_one_failure(*failures)
    for event in (*to_retract, *to_restore):
        edit.check_correctable(event.cycle)
