"""HTML in which everything is text, unless it was made here."""

from collections.abc import Iterable, Sequence
from html import escape


class Html(str):
    """Markup that is safe as it stands."""


Content = str | None


def join(*parts: Content) -> Html:
    return Html("".join(part if isinstance(part, Html) else escape(part) for part in parts if part))


def tag(name: str, *content: Content, kind: str | None = None, **attributes: str) -> Html:
    """An element. `kind` is its class."""
    listed = attributes | ({"class": kind} if kind else {})
    opening = name + "".join(f' {key}="{escape(value)}"' for key, value in listed.items())
    return Html(f"<{opening}>" if name == "img" else f"<{opening}>{join(*content)}</{name}>")


def section(name: str, title: str, *content: Content) -> Html:
    return Html(tag("section", tag("h2", title), *content, id=name) + "\n")


def note(text: str) -> Html:
    return tag("p", text, kind="note")


def cautions(sentences: Iterable[str]) -> Content:
    items = [tag("li", text[:1].upper() + text[1:]) for text in sentences]
    return tag("ul", *items, kind="cautions") if items else None


def fact_list(pairs: Iterable[tuple[str, Content]], kind: str | None = None) -> Html:
    """Labels and their values. A pair without a value is left out."""
    rows = (tag("div", tag("dt", label), tag("dd", value)) for label, value in pairs if value)
    return tag("dl", *rows, kind=kind)


def table(headers: Sequence[str], rows: Iterable[Sequence[str]], kinds: Sequence[str | None] = ()) -> Html:
    """A header that starts with `>` is that of a column of numbers. `kinds` are the rows' classes."""
    aligned = ["number" if header.startswith(">") else None for header in headers]

    def line(cell: str, texts: Iterable[str], kind: str | None = None) -> Html:
        cells = (tag(cell, text, kind=align) for text, align in zip(texts, aligned, strict=True))
        return Html(tag("tr", *cells, kind=kind) + "\n")

    head = tag("thead", line("th", (header.removeprefix(">") for header in headers)))
    body = (line("td", row, kinds[index] if kinds else None) for index, row in enumerate(rows))
    return tag("table", head, tag("tbody", *body))
