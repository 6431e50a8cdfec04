"""The detector's warnings, in the operator's words."""

from analysis.signal.causes import RunCause
from analysis.signal.criteria import DetectorSettings
from analysis.signal.findings import Notice, NoticeCode
from analysis.signal.program_model import ProgramModel
from analysis.signal.teaching import mixed_notice

DRIFT_LIMIT = Notice(
    NoticeCode.DRIFT_LIMIT,
    "The cycles have drifted to the limit of what was taught, and more wear will end in a failure. "
    "Change the electrode soon, or teach again if the process was changed on purpose.",
)
NEAR_LEARNT_LIMIT = Notice(
    NoticeCode.DRIFT_LIMIT,
    "The electrode is nearly as worn as those whose welds were marked bad. Change it soon.",
)
STILL_FAILED = Notice(
    NoticeCode.STILL_FAILED,
    "The cycles are good, but the electrode still counts as failed and no life is running. "
    "Record the replacement if it was changed, or retract the failure if that was false.",
)
DRESS_SOON = Notice(NoticeCode.DRESS_SOON, "The electrode's face has worn. Dress it soon.")
DRESSING_INEFFECTIVE = Notice(
    NoticeCode.DRESSING_INEFFECTIVE,
    "The dressing did not bring the curve back, and the wear from before it still counts. Check the dresser.",
)

_CHANGES = {
    RunCause.QUICK_DRIFT: "the curve has moved quickly, though not beyond the wear limit",
    RunCause.EDGE_OF_BAND: "the curve has stepped to the edge of the band and stayed there",
    RunCause.STEP_IN_SIZE: "the curve has stepped in size and kept its shape",
    RunCause.OTHER_ELECTRODE: "the new electrode's curve is unlike the reference",
    RunCause.WRONG_ELECTRODE: "the new electrode's curve is nothing like the reference",
    RunCause.ZERO_MOVED: "the signal's zero has moved, as with a loose gauge, and the welds can't be judged",
}


def process_changed(cause: RunCause, first: int) -> Notice:
    if cause is RunCause.ZERO_MOVED:
        advice = "Check the gauge and its wiring."
    elif cause is RunCause.WRONG_ELECTRODE:
        advice = "Its welds are nok. Check them, and teach again if they are good."
    else:
        advice = "The band has moved with it. Check the welds, and what has changed at the machine."
    text = f"From cycle {first} on, {_CHANGES[cause]}. {advice}"
    return Notice(NoticeCode.PROCESS_CHANGED, text, None if cause is RunCause.QUICK_DRIFT else first)


def still_worn(first: int) -> Notice:
    text = (
        f"From cycle {first} on, the new electrode's curve is that of the worn one before it, and its wear "
        "counts from there. Check that it was changed."
    )
    return Notice(NoticeCode.PROCESS_CHANGED, text, first)


def far_from_reference(first: int) -> Notice:
    text = (
        f"From cycle {first} on, even a new electrode's curve lies beyond the drift limit from what was "
        "taught. Check the welds, and teach again if they are good."
    )
    return Notice(NoticeCode.PROCESS_CHANGED, text)


def crept_back(failure: int) -> Notice:
    text = (
        f"The cycles have crept back to good since the failure at cycle {failure}. A new electrode is good "
        "at once, so that was a passing deviation, and the failure should not stand."
    )
    return Notice(NoticeCode.FAILURE_FADED, text, failure)


def unannounced_change(first: int) -> Notice:
    text = (
        f"From cycle {first} on, the cycles are those of a new electrode. "
        "Record the replacement if it was changed."
    )
    return Notice(NoticeCode.UNANNOUNCED_CHANGE, text)


def bad_run_in_teaching(first: int, last: int) -> Notice:
    text = (
        f"Cycles {first} to {last} were bad while the reference was taught. They don't count as "
        "a failure: if the electrode was changed after them, this life holds two electrodes."
    )
    return Notice(NoticeCode.BAD_RUN_IN_TEACHING, text)


def about_reference(model: ProgramModel, settings: DetectorSettings) -> list[Notice]:
    """What there is to say of a reference that comes into use."""
    reference, found = model.reference, []
    if reference.mixed:
        found.append(mixed_notice(reference, settings))
    if reference.other_kinds and settings.kinds is None:
        counts = ", ".join(str(kind.cycles) for kind in reference.kinds)
        text = (
            f"The taught cycles are of {len(reference.kinds)} kinds, with {counts} cycles, and all count as "
            "good. If one kind is a fault, teach again without it, or set kinds = 1."
        )
        found.append(Notice(NoticeCode.SEVERAL_KINDS, text))
    times = max(kind.band.taught_drift for kind in model.kinds)
    if times > 1 and not reference.wanders and not model.learnt:
        text = (
            f"The taught cycles alone drifted {times:.1f} times as far as drift_limit allows, so that limit "
            "doesn't suit this signal, and the wider one in use is a guess. Mark some welds, and calibrate."
        )
        found.append(Notice(NoticeCode.TREND_IN_TEACHING, text))
    for limit in model.limits_against_reference:
        text = (
            f"The reference itself breaks {limit}. Check its bounds and their sign. "
            "Welds that break it are nok, but make no failure."
        )
        found.append(Notice(NoticeCode.LIMIT_EXCLUDES_REFERENCE, text))
    return found
