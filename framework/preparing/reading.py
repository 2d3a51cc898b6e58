"""Reading tables when there is no run."""

from ..core.errors import DemariumError
from ..core.time import Span, Timeline
from ..inputs.artifact import Artifact
from ..inputs.loader import DataLoader
from ..inputs.table import ReadTable
from ..model.plugins import Plugins
from ..spec.layers import Origin
from ..spec.source import Source
from ..spec.yaml_reader import parse_yaml


def new_loader(artifact: Artifact | None = None) -> DataLoader:
    """A loader for `load`, which never looks at the timeline. Of a table's input draws it takes the first."""
    return DataLoader(Plugins(), artifact, Timeline(2000, 2001, Span(1.0, "year")), True)


def typed_source(text: str, argument: str) -> Source:
    """A data source from the command line: a file, or a file with options in braces."""
    try:
        source = Source.parse(parse_yaml(text, argument).content if text.lstrip().startswith("{") else text)
    except ValueError as error:
        raise DemariumError(f"{argument}: {error}{'' if str(error).endswith(('.', '?')) else '.'}") from None
    source.setting, source.origin = argument, Origin("the command line")
    return source


def without_measures(table: ReadTable) -> ReadTable:
    """A table without the numeric columns that stand beside its values. Regions may have numbers for names."""
    return table.with_frame(table.frame.drop(columns=list(table.measures - {"region"}), errors="ignore"))
