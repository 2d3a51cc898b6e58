"""Shows the manual's examples on the site, each under the name of its file.

The tests run the examples by marks on their fences (`file=NAME`, `over=SPEC`, `run`), which Markdown does not know.
"""

import re

from markdown import Extension, Markdown
from markdown.preprocessors import Preprocessor

FENCE = re.compile(r"^(\s*```\w+)(?: file=(\S+))?(?: over=\S+)?(?: run)?$")


def titled(fence: re.Match[str]) -> str:
    opening, file = fence.groups()
    return f'{opening} title="{file}"' if file else opening


class Titles(Preprocessor):
    """Turns a fence's `file=` into its title, and drops the other marks."""

    def run(self, lines: list[str]) -> list[str]:
        return [FENCE.sub(titled, line) for line in lines]


class ExampleFiles(Extension):
    """The Markdown extension that mkdocs.yml names."""

    def extendMarkdown(self, md: Markdown) -> None:
        # Above every priority at which fences are read.
        md.preprocessors.register(Titles(md), "example_files", 100)
