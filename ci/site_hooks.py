"""MkDocs hooks: equations as MathML, which needs no script or network, and the API's listing."""

import re
from collections.abc import Iterator

import xegpd
from xegpd._accessor import DataArrayAccessor, DatasetAccessor, PlotAccessor, RainAccessor

# GitHub's syntax, so that the pages read well there too.
_EQUATION = re.compile(r"^```math\n(?P<block>.*?)^```$|\$`(?P<inline>[^`]+)`\$", re.S | re.M)


def _public(owner: type) -> set[str]:
    return {name for name in dir(owner) if name[0] != "_"} - {"plot"}


def api() -> Iterator[tuple[str, str, str]]:
    """Each public name's section, its spelling for users, and its place in the source."""
    on_rain = _public(RainAccessor)
    for section, prefix, owner, names in (
        ("Functions, errors and warnings", "xegpd", xegpd, set(xegpd.__all__)),
        ("On rain", "rain.egpd", RainAccessor, on_rain),
        ("On a fit", "fit.egpd", DatasetAccessor, _public(DatasetAccessor) - on_rain),
        ("On a storm", "storm.egpd", DataArrayAccessor, _public(DataArrayAccessor) - on_rain),
        ("Figures", "egpd.plot", PlotAccessor, _public(PlotAccessor)),
        ("Distributions", "xegpd.stats", xegpd.stats, set(xegpd.stats.__all__)),
    ):
        for name in sorted(names - {"stats", "__version__"}, key=lambda n: (n[0].isupper(), n)):
            found = getattr(owner, name)
            found = found if hasattr(found, "__qualname__") else type(found)
            yield section, f"{prefix}.{name}", f"{found.__module__}.{found.__qualname__}"


def _listing() -> str:
    lines, last = [], None
    for section, spelling, source in api():
        lines += [f"## {section}"] * (section != last)
        label = spelling.rpartition(".")[2]
        options = f"heading: {spelling}, toc_label: {label}"
        if source.rpartition(".")[2].startswith("_"):  # an instance of a private class
            lines.append(f"### {label}")
            options = "show_root_heading: false, show_root_toc_entry: false, heading_level: 4"
        lines.append(f"::: {source}\n    options: {{{options}}}")
        last = section
    return "\n\n".join(lines)


def on_page_markdown(markdown: str, **_) -> str:
    from latex2mathml.converter import convert

    def mathml(match: re.Match) -> str:
        # Character references keep Markdown from reading the equation's signs as its own.
        text = convert(match["block"] or match["inline"], display=match.lastgroup)
        text = re.sub(r"[*_|\[\]]", lambda sign: f"&#{ord(sign[0])};", text)
        if "\\" in text:
            raise ValueError(f"This equation has an unknown command: {match[0]}")
        return f'<div class="equation">{text}</div>' if match["block"] else f"<span>{text}</span>"

    markdown = _EQUATION.sub(mathml, markdown).replace("```output\n", "```{.text .output}\n")
    return markdown.replace("<!-- listing -->", _listing())
