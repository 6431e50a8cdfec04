"""An operator reports the end of a life: `replace` and `fail`. Each returns the words for the reply."""

from daq.errors import InputError
from daq.model.commands import Fail, Replace
from daq.model.context import CELL
from daq.model.events import Failure, Replacement
from daq.model.lives import Life, Odometer
from daq.station.commands.dispatch import correct
from daq.station.commands.failure_dates import date_failure, doubt_unconfirmed_date
from daq.station.commands.record_edit import SEARCHED_WELDS, RecordEdit
from daq.station.doubts.causes import WORN, DoubtCause

_JUST_CHANGED = (
    50  # cycles after a change that it found or the cell reported, in which `replace` means that same change
)


@correct.register
def _replace(command: Replace, edit: RecordEdit) -> str:
    life = _life_meant(edit, command.electrode)
    if first := command.first_cycle:
        life = edit.life_at(first - 1)
        if life.replacement and life.replacement.cycle == first:
            return _confirm_change(command, edit, life, f"The change at cycle {first} is on record already.")
        return _record_change(command, edit, life, edit.end_of(first - 1))
    if life.replacement:
        known = f"The electrode that began at cycle {life.first_cycle} has been replaced already."
        return _confirm_change(command, edit, life, known)
    if edit.log.unused and len(edit.lives) == 1 and command.failed:
        raise InputError("no electrode has made a cycle yet, so none can have failed.")
    if edit.log.unused:
        edit.station.cell.note_new_cap()  # where each face is a life, a dressing may have ended the last one
        known = "The electrode in place is unused, so the change is on record already."
        return _confirm_change(command, edit, edit.lives[-2], known) if command.failed else known
    if command.again or not _is_just_changed(edit):
        return _record_change(command, edit, life, edit.log.now)
    told = (change := edit.lives[-2].replacement) and change.by
    finder = "The cell reported this change" if told else "Weldwatch found this change itself"
    found = f"{finder}, at cycle {life.first_cycle}"
    again = "If the electrode was changed again since, say so: --again."
    if command.failed and edit.lives[-2].failure:
        raise InputError(f"{found}, and the failure before it, so nothing was recorded. {again}")
    return f"{_confirm_change(command, edit, edit.lives[-2], f'{found}.')} {again}"


@correct.register
def _fail(command: Fail, edit: RecordEdit) -> str:
    cycle, life = command.cycle, _life_meant(edit, command.electrode)
    if cycle:
        return _record_failure(command, edit, edit.life_at(cycle), cycle)
    if life.cycles == 0:
        earlier = " For the one before, name the cycle." * (len(edit.lives) > 1)
        raise InputError(f"the electrode in place has made no cycle, so it has no life to record.{earlier}")
    return _record_failure(command, edit, life, None)


def _life_meant(edit: RecordEdit, meant: int | None) -> Life:
    """That which the command names as its `electrode`; else the one in place."""
    present = edit.lives[-1]
    life = next((life for life in edit.lives if life.first_cycle == meant), None) if meant else present
    if life is None:
        raise InputError(f"the electrode in place began at cycle {present.first_cycle}, not at {meant}.")
    return life


def _is_just_changed(edit: RecordEdit) -> bool:
    change = edit.lives[-2].replacement if len(edit.lives) > 1 else None
    recent = edit.log.age.cycles <= _JUST_CHANGED and not (edit.log.failure or edit.suspect)
    return recent and change is not None and not change.reason and change.by in (None, CELL)


def _confirm_change(command: Replace, edit: RecordEdit, old: Life, known: str) -> str:
    """The record has the change. All that can be new is that the electrode had failed."""
    return f"{known} {_record_failure(command, edit, old, None)}" if command.failed else known


def _record_change(command: Replace, edit: RecordEdit, life: Life, end: Odometer) -> str:
    """The electrode of this life came out at `end`."""
    failure = life.failure if life.failure and life.failure.cycle <= end.cycles else None
    reported = None
    if command.failed and not failure:
        reported = date_failure(edit, life, end.cycles)
    # Bad welds that the detector is about to forget, since it starts afresh with the new electrode.
    forgotten = life.replacement is None and (failure or end == edit.log.now)
    if edit.suspect and forgotten and not reported:
        edit.add_doubt(DoubtCause.BAD_WELDS if failure else DoubtCause.REPLACED_WHILE_SUSPECT, edit.suspect)
        if not failure:
            reason = (
                "the electrode was replaced as sound, though its welds were suspect from cycle "
                f"{edit.suspect}"
            )
            edit.add(edit.station.warn(edit.now, "replaced_while_suspect", reason))
    if failure and (sign := _first_sign_against_successor(edit, life, end.cycles + 1)):
        edit.add_doubt(DoubtCause.UNWATCHED, sign)
    if reported:
        edit.add_failure(reported.at, command.mode, reported.latest_cycle)
    edit.add_change(end)
    old = edit.life_at(end.cycles)
    message = (
        f"The electrode is replaced. {'It had failed after' if old.failed else 'Its life is censored at'}"
    )
    if command.failed:
        doubt_unconfirmed_date(edit, old)
    answered = edit.answered_without_date(old, old.failure.cycle) if old.failure and command.failed else []
    return f"{message} {old.cycles} cycles." + edit.settle(answered, "fail")


def _first_sign_against_successor(edit: RecordEdit, life: Life, first: int) -> int | None:
    """No failure is looked for while one stands, so a late report of the change can bring one to light.

    The sign is a run of bad welds, or wear that the detector will forget on starting afresh.
    """
    last, worn_since = edit.last_cycle(life), None
    if (bad_run := edit.first_bad_run(first, last)) or life.replacement:
        return bad_run
    was_unworn = last - first > SEARCHED_WELDS
    for weld in edit.welds(max(first, last - SEARCHED_WELDS), last):
        if weld.wear is not None and weld.wear <= WORN:
            was_unworn, worn_since = True, None
        elif weld.wear is not None and was_unworn:  # until then it is the failed electrode's, fading
            worn_since = worn_since or weld.number
    return worn_since


def _record_failure(command: Fail | Replace, edit: RecordEdit, life: Life, cycle: int | None) -> str:
    """An operator's date takes the place of any other."""
    old, mode, is_dated = life.failure, command.mode, cycle is not None
    cycle, latest_cycle = cycle or (old.cycle if old else None), None
    if cycle is None:
        likely, latest_cycle = date_failure(edit, life, edit.last_cycle(life))
        cycle = likely.cycles
    answered = (edit.answered_by_failure if is_dated else edit.answered_without_date)(life, cycle)
    if old and old.cycle == cycle and mode in (None, old.mode):
        if not is_dated:
            doubt_unconfirmed_date(edit, life)
        return f"The electrode has failed already, at cycle {cycle}." + edit.settle(answered, "fail")
    if old:
        command.require_engineer(f"changing the failure that is on record at cycle {old.cycle}")
    at, change = edit.end_of(cycle), change_retracted_with_failure(edit, life, cycle)
    if change:
        answered = [doubt for doubt in answered if doubt.cycle < change.cycle]
        old = old if old and old.cycle < change.cycle else None
    if old:
        _before_redating(edit, life, old, cycle, doubted=bool(answered))
    if not is_dated:
        doubt_unconfirmed_date(edit, life)
    edit.add_failure(at, mode or (old.mode if old else None), latest_cycle)
    if change:
        edit.add_change(Odometer(change.cycle - 1, change.hours))
    if old:
        edit.retract([old], Failure.type, old.cycle)
    message = f"A failure is recorded at cycle {cycle}, after a life of {edit.life_at(cycle).cycles} cycles."
    if change:
        message += f" The change at cycle {change.cycle} stands again."
    if old and old.cycle != cycle:
        message += f" It takes the place of the one at cycle {old.cycle}."
    return message + edit.settle(answered, "fail")


def _before_redating(edit: RecordEdit, life: Life, old: Failure, cycle: int, *, doubted: bool) -> None:
    """With good welds between the two dates, they may be the failures of two electrodes."""
    edit.check_correctable(old.cycle)
    was_a_guess = any(old.cycle <= cycle <= (doubt.latest_cycle or 0) for doubt in edit.doubts_at(old.cycle))
    if was_a_guess or not edit.good_run_between(old.cycle, cycle):
        return
    if old.cycle < cycle:
        raise InputError(
            f"that electrode counts as failed since cycle {old.cycle}, and the welds were good after that. "
            "If it was changed in between, record that first: replace --cycle N. "
            "If not, retract that failure."
        )
    if doubted or edit.retractions_in(life):
        edit.add_doubt(DoubtCause.SECOND_FAILURE, old.cycle)


def change_retracted_with_failure(edit: RecordEdit, life: Life, cycle: int) -> Replacement | None:
    """The change that was retracted with a failure at about this cycle. They stand or fall together."""
    changes = {event.id: event for event in edit.past if isinstance(event, Replacement)}
    end = life.replacement.cycle if life.replacement else edit.log.now.cycles + 2
    for retraction in reversed(edit.retractions_in(life)):
        change = changes.get(retraction.retracts[-1]) if retraction.what == Failure.type else None
        if change and retraction.cycle and cycle < change.cycle < end:
            return None if edit.good_run_between(retraction.cycle, cycle) else change
    return None
