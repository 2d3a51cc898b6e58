"""Charts of forecasts and their fits, in one file that asks for nothing else."""

import html
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from ...core.arrays import Floats
from .figures import LEVELS, Fan, Figures

_MOST_GROUPS = 8
_COLOURS = ("0,114,178", "213,94,0", "0,158,115", "204,121,167", "230,159,0", "86,180,233", "90,90,90", "117,80,160")
_PAGE = """<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:">
<link rel="icon" href="data:,"><title>Forecasts</title>
<style>body {{font: 16px/1.5 system-ui, sans-serif; max-width: 72rem; margin: 2rem auto; padding: 0 1rem; color: #222}}
section {{display: grid; grid-template-columns: repeat(auto-fill, minmax(min(28rem, 100%), 1fr)); gap: 1rem}}
figure {{margin: 0; min-width: 0}} figcaption {{font-weight: 600}}</style>
<script>{plotly}</script></head>
<body><h1>Forecasts</h1>
<p>Dots are observed, and rings were observed after the years of the fit. Bands are 80% and 95% intervals.</p>
{body}
<script>dispatchEvent(new Event("resize"))</script></body></html>
"""


def page(forecasts: Mapping[str, Figures]) -> bytes:
    body = []
    for name, figures in forecasts.items():
        lines = figures.summary()
        if (count := len(figures.history.groups)) > _MOST_GROUPS:
            lines.append(f"The charts show {_MOST_GROUPS} of its {count} groups. The tables have them all.")
        body += [f"<h2>{html.escape(name)}</h2><p>", "<br>".join(map(html.escape, lines)), "</p><section>"]
        for title, chart in _charts(figures):
            drawn = chart.to_html(full_html=False, include_plotlyjs=False, config={"displaylogo": False})
            body.append(f"<figure><figcaption>{html.escape(title)}</figcaption>{drawn}</figure>")
        body.append("</section>")
    return _PAGE.format(plotly=get_plotlyjs(), body="\n".join(body)).encode()


def _charts(figures: Figures) -> Iterator[tuple[str, Any]]:
    fit, history = figures.fit, figures.history
    groups = range(min(len(history.groups), _MOST_GROUPS))
    labels = [history.label(group) or "all" for group in groups]
    if history.ages is None:
        yield "History and forecast", _fans(figures, figures.values, [(g, 0, labels[g]) for g in groups])
        return
    ages, years = history.ages[:, 0], history.periods[:, 0]
    if figures.lives:
        chart = _fans(figures, figures.lives, [(g, 0, labels[g]) for g in groups])
        yield f"Life expectancy at age {ages[0]:g}", chart
    yield "ax: the mean logarithm of the rate", _by_age(ages, fit.level, labels)
    indexes = figures.indexes()
    for term in fit.terms:
        places = list(dict.fromkeys(term.series[: len(groups)]))
        firsts = [term.series.index(place) for place in places]
        names = [labels[g] if term.series.count(term.series[g]) == 1 else "common" for g in firsts]
        yield f"bx{term.suffix}: how each age follows kt{term.suffix}", _by_age(ages, term.pattern[firsts], names)
        lines = [(place, 0, name) for place, name in zip(places, names, strict=True)]
        yield (
            f"kt{term.suffix}: the {'departure from the ' if term.suffix else ''}trend",
            _fans(figures, indexes, lines),
        )
    residuals = figures.residuals()
    chosen = np.unique(np.linspace(0, len(ages) - 1, 6).round().astype(int)).tolist()
    for group in groups:
        chart = _fans(figures, figures.values, [(group, age, f"age {ages[age]:g}") for age in chosen])
        yield f"Rates{history.place(group)}", chart.update_yaxes(type="log", dtick=1, exponentformat="none")
        cells = go.Heatmap(x=years, y=ages, z=residuals[group].round(3), colorscale="RdBu_r", zmid=0)
        yield f"Residuals{history.place(group)}: red is above the fit", _chart([cells], "Year", "Age")


def _fans(figures: Figures, fan: Fan, lines: Sequence[tuple[int, int, str]]) -> Any:
    past, coming, traces = figures.history.periods[:, 0], figures.periods[:, 0], []
    for (group, age, name), colour in zip(lines, _COLOURS, strict=False):
        own = {"name": _as_text(name), "legendgroup": str((group, age)), "showlegend": False}
        ahead = {key: values[group, age] for key, values in fan.coming.items()}
        for level in LEVELS:
            outline = {"x": [*coming, *coming[::-1]], "y": [*ahead[f"lower_{level}"], *ahead[f"upper_{level}"][::-1]]}
            band = {"fill": "toself", "fillcolor": f"rgba({colour},0.15)", "mode": "none", "hoverinfo": "skip"}
            traces.append(go.Scatter(**outline, **band, **own))
        dots = {"mode": "markers", "marker_color": f"rgb({colour})", "marker_size": 4, **own}
        line = {"mode": "lines", "line_color": f"rgb({colour})", "line_width": 1.5, **own}
        traces.append(go.Scatter(x=past, y=fan.observed[group, age], **dots))
        traces.append(go.Scatter(x=past, y=fan.fitted[group, age], **line))
        traces.append(go.Scatter(x=coming, y=ahead["median"], **line | {"showlegend": len(lines) > 1}))
        if "observed" in ahead:
            traces.append(go.Scatter(x=coming, y=ahead["observed"], marker_symbol="circle-open", **dots))
    return _chart(traces, "Year")


def _by_age(ages: Floats, values: Floats, names: Sequence[str]) -> Any:
    lines = zip(values, names, _COLOURS, strict=False)
    return _chart([go.Scatter(x=ages, y=y, name=_as_text(name), line_color=f"rgb({c})") for y, name, c in lines], "Age")


def _chart(traces: Sequence[Any], along: str, up: str = "") -> Any:
    layout = {"template": "none", "height": 360, "margin": {"t": 30, "r": 10, "b": 45, "l": 60}}
    return go.Figure(traces, layout).update_xaxes(title=along, zeroline=False).update_yaxes(title=up, zeroline=False)


def _as_text(label: str) -> str:
    """Plotly reads some HTML in names."""
    return html.escape(label, quote=False)
