"""Which sheets the workbook has, and what each says of itself."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import xlsxwriter
from loguru import logger
from pydantic import Field

from ...core.errors import DemariumError
from ...core.formats import RECORDS
from ...results.accounts_layout import MEASURES
from ...results.reading import StoredResults, Tables
from ..run_folder import Caption, Metadata, read_metadata
from ..scenario_folder import Design
from . import wording
from .settings import settings_of, sources_of
from .sheets import Sheets
from .wide import Grid, Wide, with_totals

# More would take minutes to write and to open, and Excel has about a million rows and 16,000 columns.
_MOST_CELLS, _MOST_COLUMNS = 1_000_000, 16_000
_FIRST = ("assumptions", "accounts", "indicators")


class _Metadata(Metadata):
    full_names: dict[str, dict[str, str]] = Field(default_factory=dict)


class _Page(NamedTuple):
    """One table's sheet. Without a grid, `notes` say why it has none."""

    name: str
    ending: str
    title: str
    notes: list[str]
    grid: Grid | None = None
    footnotes: tuple[str, ...] = ()


def workbook(folder: Path) -> bytes:
    results, about = StoredResults(folder), read_metadata(folder, _Metadata)
    design = None if about.reference is None else read_metadata(folder, Design)
    title, content = about.title or about.name, io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"title": title})
        sheets = Sheets(book, title)
        contents, settings = sheets.add("Contents"), sheets.add("Assumptions")
        runs = {item.name: folder / item.folder for item in design.scenarios} if design else {"Value": folder}
        notes = ["The settings in which the scenarios differ come first."] * (len(runs) > 1)
        notes += [f"From {wording.date(c['time'])} on: {c['settings']}" for c in results.metadata.get("changes", ())]
        sheets.listing(settings, "Assumptions", notes, ["Part", "Setting", *runs], settings_of(runs))
        listed = [[settings.name, "Assumptions", "Every setting of the model"]]
        for page in _pages(results, about, design):
            sheet = sheets.add(wording.words(page.name), page.ending) if page.grid else None
            if sheet and page.grid:
                sheets.grid(sheet, page.title, page.notes, page.grid, page.footnotes)
            else:
                logger.warning("The workbook has no sheet for '{}'. {}", page.name, page.notes[0])
            listed.append([sheet.name if sheet else "", page.title, " ".join(filter(None, page.notes))])
        sources, header = sheets.add("Sources"), ["Input", "Source", "Licence", "Units", "SHA-256 begins"]
        sheets.listing(sources, "Sources", [about.artifact], header, sources_of(about.inputs, about.credits))
        listed.append([sources.name, "Sources", "The data that the model read"])
        sheets.listing(contents, title, _about(about, design), ["Sheet", "Title", "Holds"], listed, links=True)
    return content.getvalue()


def _about(about: _Metadata, design: Design | None) -> list[str]:
    method = "Expected values, without Monte Carlo noise."
    if about.method != "solve":
        method = f"A microsimulation of {about.lives or 0:,} lives, with random seed {about.random_seed}."
    notes = [f"{method} Made on {about.created[:10]} with Demarium {about.versions.get('demarium', '')}."]
    if design:
        count = len(design.replicates)
        means = f" Figures are means of {count:,} {'draws' if design.intervals == 'draws' else 'replicates'}."
        notes.append(f"Scenarios: {', '.join(item.name for item in design.scenarios)}.{means * (count > 1)}")
        notes += [f"The scenario {item.name} failed, and is left out." for item in design.failed]
    return [*notes, "Figures are shown rounded, and the cells keep every digit. An empty cell could not be estimated."]


def _pages(results: StoredResults, about: _Metadata, design: Design | None) -> Iterator[_Page]:
    levels = results.summaries if design else results
    names = [name for name in levels if name not in (*RECORDS, "verification")]
    for name in sorted(names, key=lambda name: _FIRST.index(name) if name in _FIRST else len(_FIRST)):
        yield from _pages_of(name, levels, about, "")
        if design and name in results.differences and name != "assumptions":
            yield from _pages_of(name, results.differences, about, design.reference)


def _pages_of(name: str, tables: Tables, about: _Metadata, reference: str) -> Iterator[_Page]:
    """The figures, and then their errors. With a `reference`, they are differences from that scenario."""
    caption = about.tables.get(name, Caption())
    title = (caption.title or wording.words(name)) + (f": differences from {reference}" if reference else "")
    short, ending = ("outcomes" if name == "assumptions" else name), " diff" if reference else ""
    try:
        frame = _readable(name, tables)
    except DemariumError as error:
        yield _Page(short, ending, title, [str(error)])
        return
    wide = Wide(frame, caption, about.full_names)
    grid = wide.grid()
    if len(grid.headings[0]) > _MOST_COLUMNS or len(grid.rows) * len(grid.headings[0]) > _MOST_CELLS:
        yield _Page(short, ending, title, ["It is too large for a sheet. Read it from its own file."])
        return
    by = [label.lower() for label in grid.labels if label not in ("Measure", "Unit")]
    notes = [f"By {', '.join(by)}." if by else "", f"Only where {caption.where}." if caption.where else ""]
    footnotes = [f"{wording.words(measure)} = {formula}" for measure, formula in caption.formulas.items()]
    footnotes.append(f"Source: {about.title or about.name}, table '{name}'. The sheet Sources lists the inputs.")
    yield _Page(short, ending, title, notes, grid, tuple(footnotes))
    if wide.statistics:
        errors = wide.grid(wide.statistics)
        errors.rows = [row for row in errors.rows if not pd.isna(row.values).all()]
        note = "Standard errors, and the limits of 95% intervals." if "lower" in wide.statistics else "Standard errors."
        cause = "" if about.reference else " They come from simulating a sample, and say nothing of the assumptions."
        yield _Page(short, f"{ending} errors", f"{title}: uncertainty", [note + cause], errors, tuple(footnotes))


def _readable(name: str, tables: Tables) -> pd.DataFrame:
    frame = tables[name]
    if frame.empty or frame.size > 4 * _MOST_CELLS:
        raise DemariumError("It has no rows." if frame.empty else "It is too large for a sheet. Read its own file.")
    return with_totals(frame, [measure for measure in MEASURES if measure in frame]) if name == "accounts" else frame
