"""YAML that our own reader reads back as it was."""

import yaml


class _Dumper(yaml.SafeDumper):
    """Quotes any text that does not begin with a letter, since specs read `1e6` as a number and PyYAML does not."""

    def represent_text(self, text: str) -> yaml.ScalarNode:
        plain = (text[:1].isalpha() or text[:1] == "/") and text.lower() not in ("true", "false", "null")
        return self.represent_scalar("tag:yaml.org,2002:str", text, None if plain else "'")

    def ignore_aliases(self, data: object) -> bool:
        return True


_Dumper.add_representer(str, _Dumper.represent_text)


def as_yaml(content: object, width: int = 1000) -> bytes:
    return yaml.dump(content, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=width).encode()
