"""HTML by construction: plain strings are always escaped, and only `tag` makes markup."""

import base64
import html
from collections.abc import Iterable, Sequence

from gne_ros.report.canvas import Picture
from gne_ros.report.runs import legible

_STYLE = """
body { margin: 0 auto; padding: 24px 20px 48px; max-width: 1140px; background: #fff; color: #1f2933;
  font: 15px/1.5 system-ui, "Segoe UI", Roboto, "Liberation Sans", sans-serif; overflow-wrap: anywhere }
h1 { margin: 0; font-size: 28px } h1 + p { margin: 0 0 18px; color: #52606d }
h2 { margin: 36px 0 12px; padding-top: 14px; border-top: 1px solid #d9dfe5; font-size: 20px }
h3 { margin: 24px 0 6px; font-size: 16px }
.scroll { overflow-x: auto } table { border-collapse: collapse; font-size: 14px;
  font-variant-numeric: tabular-nums }
th, td { padding: 6px 22px 6px 0; border-bottom: 1px solid #e9edf1; text-align: left; vertical-align: top;
  overflow-wrap: break-word; max-width: 34em }
th, td b, time { white-space: nowrap }
th { color: #52606d; font-size: 13px; font-weight: 600; border-color: #cbd2d9 }
.swatch { display: inline-block; width: 12px; height: 12px; margin-right: 8px; border-radius: 3px }
.good, .bad { padding: 2px 9px; border-radius: 10px; font-weight: 600; white-space: nowrap }
.good { background: #dcf5e7; color: #0b6b3a } .bad { background: #fde8e8; color: #9b1c1c }
.note { padding: 8px 14px; border-left: 3px solid #e69f00; background: #fff8e8 }
figure { margin: 0; break-inside: avoid } img { display: block; max-width: 100% }
figcaption { margin-top: 2px; color: #52606d; font-size: 13px }
.thirds, .halves { display: grid; gap: 22px 18px; margin-top: 12px } .thirds img, .halves img { width: 100% }
.thirds { grid-template-columns: repeat(auto-fill, minmax(min(300px, 100%), 1fr)) }
.halves { grid-template-columns: repeat(auto-fill, minmax(min(440px, 100%), 1fr)) }
.wide img { max-width: max(100%, 660px) }
details { margin-top: 12px } summary, label { cursor: pointer } summary { font-weight: 600 }
#log:checked ~ .linear, #log:not(:checked) ~ .log { display: none }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Markup(str):
    """Text that is already HTML."""


def tag(name: str, /, *children: str, **attributes: str) -> Markup:
    """An element. An attribute's trailing underscore is dropped, for `class_` and `for_`."""
    opening = "".join(f' {key.rstrip("_")}="{html.escape(value)}"' for key, value in attributes.items())
    inner = "".join(child if isinstance(child, Markup) else html.escape(legible(child)) for child in children)
    closing = "" if name in ("img", "input", "meta") else f"</{name}>"
    return Markup(
        f"<{name}{opening}>{inner}{closing}" + "\n" * (name not in ("span", "td", "th", "b", "time"))
    )


def table(headings: Sequence[str], lines: Iterable[Sequence[str]]) -> Markup:
    head = tag("tr", *(tag("th", heading) for heading in headings))
    body = (tag("tr", *(tag("td", cell) for cell in line)) for line in lines)
    return tag("div", tag("table", tag("thead", head), tag("tbody", *body)), class_="scroll")


def figure(picture: Picture) -> Markup:
    """As an image, an SVG can neither run a script nor clash with another's ids."""
    source = "data:image/svg+xml;base64," + base64.b64encode(picture.svg).decode()
    image = tag("div", tag("img", src=source, alt=picture.title), class_="scroll")
    return tag("figure", image, tag("figcaption", picture.caption))


def document(title: str, *body: Markup) -> str:
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", **{"http-equiv": "Content-Security-Policy"}, content=_POLICY),
        tag("title", title),
        tag("style", Markup(_STYLE)),
    )
    return "<!doctype html>\n" + tag("html", head, tag("body", *body), lang="en")
