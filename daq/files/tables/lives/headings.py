"""What the heading of a column of lives suggests that it holds, in English and in German.

A heading is split into words. Those that only say what kind of figure it is (an age, a count, a date) are set
aside, and the rest must be known as a whole. So "Number of failed units" is `FAILED`, and "Failure rate" is
unknown.
"""

import re
from dataclasses import dataclass
from enum import Enum, auto

from daq.files.text import headers


class Hint(Enum):
    LIFE = auto()
    COUNT = auto()
    ENTRY = auto()
    LAST_INSPECTED = auto()
    INSPECTION = auto()
    LOWER = auto()  # the lower end of an interval
    START = auto()  # of an interval, of watching, or of use
    END = auto()
    FITTED = auto()
    REMOVED = auto()
    FAILED = auto()
    CENSORED = auto()
    REASON = auto()  # why a life ended
    LABEL = auto()  # a name, a setting or a measurement, which has no bearing on the lives
    UNKNOWN = auto()


_UNITS = {
    "cycles": "cycles?|welds?",
    "hours": "h|hrs?|hours?",
    "seconds": "sec|seconds",
    "minutes": "min|minutes",
    "days": "d|days",
}
_OTHER_UNITS = {
    "seconds": "s|secs?|seconds",
    "minutes": "mins?|minutes",
    **{unit: unit for unit in ("weeks", "months", "years", "km", "miles")},
}
_MULTIPLE = re.compile(
    r"(?:\bk ?|(?<![\d.,])(?:10{2,}|thousands?(?: of)?|millions?(?: of)?) ?)(?:cycles|welds|hours|h)\b"
)
_AGE = re.compile(
    "|".join(_UNITS.values()) + "|weeks|months|years|km|miles|mileage|strokes|shots|spots|ages?|alter|times?|"
    r"t|life|lives|lifetimes?|durations?|runtime|ttf|tbf|stand(?:zeit|menge)|lebensdauer|laufzeit|zyklen|"
    r"(?:betriebs)?stunden|tage|zeit|dauer"
)
_AGE_QUALIFIER = re.compile(r"total|operating|operation|run|running|service|use|used|tool|electrode|cap|tip")
_COUNT = re.compile(r"counts?|quantity|qty|frequency|freq|anzahl|anz|stück|stueck|stückzahl|stk|menge")
_THINGS = re.compile(
    r"n|no|nr|num|number|units|parts|items|pieces|pcs|electrodes|caps|tips|tools|samples|specimens"
)
_READING = re.compile(r"counter|reading|odometer|meter|zähler(?:stand)?")
_FILLER = re.compile(r"of|the|at|on|in|to|is|was|when|date|datum|am|der|bei")
_SOUND = "ok|good|sound|working|alive|intact"
_WATCH = r"observ\w+|monitor\w+|watch\w*|study|record\w*"
_HINTS = {
    Hint.LAST_INSPECTED: r"(?:last|previous|prev|prior|letzte\w?|zuletzt) ?(?:known |seen )?"
    rf"(?:inspe[ck]t\w+|check\w*|seen|visit|(?:ge)?prüf\w+|kontroll\w+|{_SOUND})(?: (?:{_SOUND}))?",
    Hint.ENTRY: r"(?:late |delayed )?entry|enter(?:ed)?|(?:left )?trunc\w*|tl|eintritt\w*|"
    rf"(?:{_WATCH}) (?:start\w*|beg[ia]n|from|since)|(?:start|first) (?:{_WATCH})",
    Hint.INSPECTION: r"(?:next |current |this )?(?:inspe[ck]t\w+|check(?:ed)?|readout|prüfung|kontrolle)",
    Hint.LOWER: r"(?:lower|left)(?: bound| limit| end\w*)?|interval (?:start|begin|from|lower)|"
    r"start interval|xl|lo",
    Hint.START: r"start\w*|begin\w*|initial|from|since|von|anfang|in|on",
    Hint.END: r"(?:state |interval )?end(?:ed|e|ing| interval)?|stop\w*|finish\w*|final|exit|to|until|bis|"
    r"out|off|(?:upper|right)(?: bound| limit| end\w*)?|xr|hi|found|failed by|"
    r"(?:first )?(?:found|seen|first) (?:failed|broken|bad)",
    Hint.FITTED: r"instal\w+|fit(?:ted|ting|ment)?|mount\w*|commission\w+|(?:put )?(?:into )?service|"
    r"ein(?:ge)?bau\w*",
    Hint.REMOVED: r"remov\w+|replace\w*|changed?|scrapped|retire\w+|withdraw\w+|(?:taken )?out service|"
    r"taken out|dismount\w+|aus(?:ge)?bau\w*",
    Hint.FAILED: r"(?:between )?fail(?:s|ed|ures?)?|broken?|deaths?|dead|ausf[aä]ll(?:e|datum|zeit)?|"
    r"ausgefallen",
    Hint.CENSORED: r"(?:right )?censor(?:ed|ing)|suspen\w+|surviv(?:ed|ors?|ing)|(?:still )?running|"
    r"unfailed|still (?:use|service)|not failed|zensiert",
}
_REASON = re.compile(
    r"reasons?|causes?|why|result|disposition|condition|mode|status|censor\w*|\w*grund|\w*ursache"
)
_ENDING = re.compile(  # a reason too, unless the heading is an age, as in "hours to defect"
    r"failures?|faults?|defects?|damage|action|ended|zustand|ergebnis|befund|fehler\w*|ausfallart"
)
_REMARK = r"comments?|notes?|remarks?|bemerkung(?:en)?|kommentar|notiz"
_LABEL = re.compile(
    r"ids?|index|row|serial|sn|name|code|no|nr|\w*nummer|electrode|elektrode|cap|tip|tool|part|unit|item|sample|"
    r"specimen|test|trial|run|presse?|machine|maschine|station|gun|robot|line|linie|cell|plant|site|position|"
    r"lot|los|batch|charge|order|job|supplier|vendor|lieferant|material|type|typ|grade|model|group|shift|"
    r"schicht|operator|program|programm|recipe|temp\w*|current|strom|voltage|force|kraft|pressure|load|stress|"
    r"speed|diameter|thickness|hardness|resistance|wear|cost|price|year|" + _REMARK
)
_NO_PHYSICAL_UNIT = re.compile(r"m?s|sec\w*|pcs|counts?|0/1|[-1/]")


@dataclass(frozen=True, slots=True)
class Heading:
    hint: Hint
    words: tuple[str, ...]
    is_age: bool  # it names a time, a life or a unit of one
    is_count: bool  # it speaks of a number of parts
    is_reading: bool  # of a counter


def read_heading(text: str) -> Heading:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:200]).casefold()
    words = tuple(re.findall(r"[^\W\d_]+|\d+|%", spaced))
    is_age, is_reading = any(map(_AGE.fullmatch, words)), any(map(_READING.fullmatch, words))
    is_count = not is_age and any(_COUNT.fullmatch(word) or _THINGS.fullmatch(word) for word in words)
    kinds = _AGE, _COUNT, _THINGS, _READING, _FILLER
    core = [word for word in words if not any(kind.fullmatch(word) for kind in kinds)]
    if not core:  # as in "date in" and "to (h)"
        core = [word for word in words if word == "to" or (word in ("in", "on") and word == words[-1])]
    unit = headers.name_and_unit(text)[1]

    if (
        unit
        and headers.is_unit(unit)
        and not _AGE.fullmatch(unit.casefold())
        and not _NO_PHYSICAL_UNIT.fullmatch(unit)
    ):
        hint = Hint.LABEL
    elif is_age and all(map(_AGE_QUALIFIER.fullmatch, core)):
        hint = Hint.LIFE
    elif (
        is_count
        and core in ([], ["state"], ["group"])
        and words not in (("no",), ("nr",))
        and "group" not in words[:1]
    ):
        hint = Hint.COUNT
    else:
        hint = _hint_of(core)
        if hint is Hint.UNKNOWN and is_age:  # as in "failed tool life"
            hint = _hint_of([word for word in core if word not in ("tool", "electrode", "cap", "tip")])
    ending = not is_age and any(map(_ENDING.fullmatch, words))
    if hint is Hint.UNKNOWN and (ending or any(map(_REASON.fullmatch, words))):
        hint = Hint.REASON
    elif hint is Hint.UNKNOWN and not is_age and _is_label(words):
        hint = Hint.LABEL
    return Heading(hint, words, is_age, is_count, is_reading)


def surely_counts(heading: Heading) -> bool:
    """Whether a heading can only mean a count. "Number" or "parts" may be a serial number or a life."""
    numbers_of = len(heading.words) > 1 and heading.words[0] in ("number", "no", "num", "n")
    return heading.hint is Hint.COUNT and (numbers_of or any(map(_COUNT.fullmatch, heading.words)))


def is_age_word(cell: str) -> bool:
    return _AGE.fullmatch(cell.casefold()) is not None


def is_remark(heading: Heading) -> bool:
    return any(re.fullmatch(_REMARK, word) for word in heading.words)


def unit_in(heading: str) -> str:
    """The unit of time, where a heading names just one and no multiple, such as 1000 h."""
    stated = headers.name_and_unit(heading)[1] or heading
    units = {unit_of(word) for word in re.findall(r"[^\W\d_]+", stated)} & {"cycles", "hours", "days"}
    return units.pop() if len(units) == 1 and not re.search(r"\d", stated) else ""


def any_unit_in(heading: str) -> str:
    """Also a unit that Weldwatch has no option for, so that minutes or 1000 cycles can't pass for another."""
    text = re.sub(r"[\s_]+", " ", heading[:200]).casefold()
    if multiple := _MULTIPLE.search(text):
        return multiple[0]
    last = re.search(r"(?:^|(?<!\d)[ (\[/])([a-z]+)[)\]]?$", text)  # but not "in the last 3 years"
    word = last[1] if last and (last[1] not in ("s", "min") or last[0].strip() != last[1]) else ""
    others = (unit for unit, pattern in _OTHER_UNITS.items() if re.fullmatch(pattern, word))
    return next(others, "") or unit_in(heading)


def unit_of(word: str) -> str:
    """The unit of time that a word is, if any. A capital D is more likely a grade than days."""
    known = (unit for unit, pattern in _UNITS.items() if re.fullmatch(pattern, word, re.IGNORECASE))
    return "" if word == "D" else next(known, "")


def _hint_of(words: list[str]) -> Hint:
    known = (hint for hint, pattern in _HINTS.items() if re.fullmatch(pattern, " ".join(words)))
    return next(known, Hint.UNKNOWN)


def _is_label(words: tuple[str, ...]) -> bool:
    """True for "press number", but not for "batch size" or "test start"."""
    counts = any(_COUNT.fullmatch(word) or word in ("size", "per", "of", "risk") for word in words)
    events = any(_hint_of([word]) is not Hint.UNKNOWN for word in words)
    return not counts and not events and any(map(_LABEL.fullmatch, words))
