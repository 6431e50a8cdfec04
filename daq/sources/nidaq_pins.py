"""Finds NI inputs that are not free, because their pin is the minus input of a differential one.

M and X series cards and the NI 9205 measure a differential ai1 between the pins ai1 and ai9. A trigger line
on ai9 would be subtracted from the signal. Other modules, such as the NI 9220, have two pins for every input.
"""

from collections.abc import Callable, Iterator, Sequence

_USUAL_BANK = 8  # ai0 to ai7 pair with ai8 to ai15, ai16 to ai23 with ai24 to ai31, and so on
_SMALL_BANK = 4  # on a device with only eight pins, such as the USB-6001

CanBeDifferential = Callable[[str], bool | None]
"""What the device says of an input such as "Dev1/ai9". None where it can't be asked."""


def plus_input(name: str, can_be_differential: CanBeDifferential) -> str | None:
    """The differential input whose minus input the pin `name` is, if any."""
    device, _, digits = name.rpartition("/ai")
    number = int(digits)
    for bank in (_USUAL_BANK, _SMALL_BANK):
        plus = f"{device}/ai{number - bank}"
        if number // bank % 2 and can_be_differential(name) is False and can_be_differential(plus):
            return plus
    return None


def as_on_usual_cards(name: str) -> bool:
    """Whether an input can be differential on an M or X series card, for when no device can be asked."""
    return int(name.rpartition("/ai")[2]) // _USUAL_BANK % 2 == 0


def pin_clashes(
    names: Sequence[str], is_differential: Callable[[str], bool], can_be_differential: CanBeDifferential
) -> Iterator[str]:
    """A fault for each of these voltage inputs that can't be used as the config asks."""
    for name in names:
        plus = plus_input(name, can_be_differential)
        if plus and (is_differential(name) or (plus in names and is_differential(plus))):
            yield (
                f"{name.rpartition('/')[2]} is the minus input of the differential input {plus.lstrip('/')}, "
                "and no input of its own. Move that signal to a free differential input, or wire all "
                'signals single-ended and set terminals = "rse" or "nrse".'
            )
