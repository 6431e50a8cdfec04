"""Puts the report together."""

import threading
from datetime import UTC, datetime
from importlib.resources import files
from pathlib import Path

from daq.report import records
from daq.report.advice import law_and_renewal
from daq.report.dossier import Dossier, read_dossier
from daq.report.doubts import doubts
from daq.report.markup import Html, facts, join, note, section, tag
from daq.report.settings import settings
from daq.report.verdict import chart, plan_and_risks, verdict
from daq.report.wording import when
from daq.version import __version__

_HEAD = Html(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">"
)
_DRAWING = threading.Lock()  # Matplotlib's fonts are shared between figures, and not safe for threads


def render_report(folder: Path, test: str | None) -> str:
    """The report on a test, as HTML. None means the only test, or the stations where there is no test.

    It may be called from any thread, also while a daemon writes to the folder.
    """
    dossier, now = read_dossier(folder, test), datetime.now(UTC)
    title = f"Qualification report: {dossier.test.name}" if dossier.test else "Electrode report"
    title += " (simulated)" * dossier.simulated
    with _DRAWING:
        body = join(
            _header(dossier, title, now),
            verdict(dossier),
            doubts(dossier),
            join(chart(dossier.test), plan_and_risks(dossier.test)) if dossier.test else None,
            records.lives(dossier),
            records.incidents(dossier),
            records.curves(dossier),
            law_and_renewal(dossier),
            settings(dossier),
            _signatures(dossier, title),
        )
    style = _style(footer=f"{title}, {now:%Y-%m-%d %H:%M} UTC, journal at event {dossier.head}")
    page = tag("html", tag("head", _HEAD, tag("title", title), style), tag("body", body), lang="en")
    return f"<!DOCTYPE html>\n{page}\n"


def _header(dossier: Dossier, title: str, now: datetime) -> Html:
    keeper = "fleet service" if dossier.role == "fleet" else "daemon"
    source = f" from the journal of {keeper} {dossier.daemon}" if dossier.daemon else " from the journal"
    made = f"{source}, as it stood at event {dossier.head}. All times are UTC."
    if decided := dossier.test and dossier.test.state["decided"]:
        made += f" The decision was made by Weldwatch {decided['weldwatch']}."
    return tag("header", tag("h1", title), tag("p", when(now), f", by Weldwatch {__version__}", made))


def _signatures(dossier: Dossier, title: str) -> Html:
    decision = dossier.test and dossier.test.state["decided"]
    signed = f"{decision['decision']} ({decision['id']})" if decision else "none: this is no qualification"
    if decision and dossier.simulated:
        signed = f"simulated {signed}: this qualifies no lot"
    lines = (
        tag(
            "div",
            tag("b", role),
            *(tag("span", field) for field in ("Name", "Date", "Signature")),
            kind="sign",
        )
        for role in ("Prepared by", "Approved by")
    )
    remark = note(
        "A correction in the journal can supersede a decision. Make the report anew before signing."
    )
    return section("signatures", "Signatures", facts([("For", title), ("Decision", signed)]), remark, *lines)


def _style(footer: str) -> Html:
    quoted = "".join(f"\\{ord(letter):06x}" for letter in footer)  # so that no name can end the string
    rules = files(__package__).joinpath("report.css").read_text("utf-8")
    return tag("style", Html(f'{rules}@page {{ @bottom-left {{ content: "{quoted}"; }} }}'))
