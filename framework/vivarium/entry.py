"""Where vivarium's formats are told from ours."""

from pathlib import Path

from demarium.data.artifact import Artifact
from demarium.spec.yaml_reader import Document


def in_our_terms(document: Document) -> Document:
    return document


def open_artifact(path: Path) -> Artifact:
    return Artifact(path)
