"""The data files of R, SPSS, SAS and Stata. Only their data is read: nothing in them is run."""

import importlib
import io
import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import pandas as pd

from ...core.errors import DemariumError
from ...core.numerals import NUMBER
from ...spec.source import Source
from ..table import Reading
from .unpacking import chosen_member


def _library(module: str, name: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise DemariumError(f'{name}: reading it needs a package: pip install "demarium[statistics]"') from None


def read_r(content: bytes, name: str, source: Source, reading: Reading) -> pd.DataFrame:
    """A data frame, or a matrix or array with names for its rows and columns."""
    rdata = _library("rdata", name)
    classes = rdata.conversion.DEFAULT_CLASS_MAP | {
        "Date": lambda days, _: pd.to_datetime(pd.Series(days), unit="D").array,
        "haven_labelled": _labelled_in_r,
    }
    is_workspace = content.startswith(b"RD")
    with warnings.catch_warnings():
        # It warns of each class that it reads as the plainer one beneath, as a tibble is read as a data frame.
        warnings.simplefilter("ignore")
        parsed = rdata.parser.parse_data(content, extension=".rda" if is_workspace else ".rds")
        found = rdata.conversion.convert(parsed, classes, default_encoding=source.encoding or "utf-8")
    objects = found if isinstance(found, dict) else {"": found}
    tables = {str(key): x for key, x in objects.items() if isinstance(x, pd.DataFrame) or hasattr(x, "coords")}
    if not tables:
        raise DemariumError(f"{name}: it holds no data frame, and no matrix with names.")
    reading.titles = (member := chosen_member(name, list(tables), source.member),)
    frame: pd.DataFrame = tables[member]
    if not isinstance(frame, pd.DataFrame):
        return _from_array(frame)
    frame = frame.rename(columns=str)
    # Row names that are not numbers may be the only labels that the rows have.
    has_names = not pd.api.types.is_numeric_dtype(frame.index) and not frame.index.astype(str).str.isdecimal().all()
    return frame.rename_axis("").reset_index() if has_names else frame.reset_index(drop=True)


def _labelled_in_r(codes: Any, attributes: Mapping[str, Any]) -> Any:
    labels: Any = attributes.get("labels")
    names = {code: str(label) for label, code in labels.to_series().items()} if hasattr(labels, "coords") else {}
    return _with_labels(pd.Series(codes), names).array


def _from_array(array: Any) -> pd.DataFrame:
    names = ["" if re.fullmatch(r"dim_\d+", str(name)) else str(name) for name in array.dims]
    if len(names) == 2 and not any(names):
        return pd.DataFrame(array.to_pandas().rename(columns=str).rename_axis(index="", columns=None).reset_index())
    return pd.DataFrame(array.to_series().reset_index().set_axis([*names, "value"], axis=1))


def read_spss(content: bytes, name: str, source: Source, reading: Reading) -> pd.DataFrame:
    """The codes that the file declares as missing become empty cells."""
    found, about = _library("pyreadstat", name).read_sav(io.BytesIO(content), encoding=source.encoding)
    frame: pd.DataFrame = found
    for column, labels in about.variable_value_labels.items():
        frame[column] = _with_labels(frame[column], labels)
    return frame


def read_sas(content: bytes, name: str, source: Source, reading: Reading) -> pd.DataFrame:
    """A data set or a transport file. SAS keeps value labels elsewhere, so the columns have their codes."""
    library = _library("pyreadstat", name)
    read = library.read_xport if content.startswith(b"HEADER") else library.read_sas7bdat
    frame: pd.DataFrame = read(io.BytesIO(content), encoding=source.encoding)[0]
    return frame


def read_stata(content: bytes, name: str, source: Source, reading: Reading) -> pd.DataFrame:
    frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    try:
        labelled = pd.read_stata(io.BytesIO(content))
    except ValueError:
        # pandas refuses the whole file if one column has the same label twice. That column keeps its codes.
        labelled = pd.DataFrame()
        for column in frame.columns:
            with suppress(ValueError):
                labelled[column] = pd.read_stata(io.BytesIO(content), columns=[column])[column]
    for column in labelled.select_dtypes("category").columns:
        pairs = pd.DataFrame({"code": frame[column], "label": labelled[column]}).dropna().drop_duplicates()
        frame[column] = _with_labels(frame[column], dict(zip(pairs["code"], pairs["label"], strict=True)))
    return frame


def _with_labels(codes: pd.Series, labels: Mapping[Any, object]) -> pd.Series:
    """Value labels stand in for codes, except in a column of numbers of which some have a label, such as "90+"."""
    texts = {code: label.strip() for code in codes.dropna().unique() if isinstance(label := labels.get(code), str)}
    if len(set(texts.values())) < codes.nunique():
        return codes
    # Labels may only spell out their codes. Stata's `encode` numbers its labels in alphabetical order instead.
    leading = {code: float(match[0]) for code, text in texts.items() if (match := re.match(r"-?\d+(\.\d+)?", text))}
    are_numbers = any(map(NUMBER.fullmatch, texts.values())) and all(code == x for code, x in leading.items())
    return codes if are_numbers else codes.map(texts).astype("category")
