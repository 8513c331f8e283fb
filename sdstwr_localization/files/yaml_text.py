"""YAML whose values all stay text, so that 0010 is no number, and know their lines."""

import re
from typing import Any

import yaml

from sdstwr_localization.columns import quoted
from sdstwr_localization.files.output.atomic import FilePath
from sdstwr_localization.files.tables.text import lines_of, open_bytes
from sdstwr_localization.problems import InputError

MAX_YAML_LENGTH = 2_000_000  # characters, without...
MAX_TABLES_LENGTH = 25_000_000  # ...the tables of error maps, which are quick to parse
_TABLE_ROWS = re.compile(r'(\s*"\w+": ")?[-\d. \\n]{20,}"?,?')


def read_yaml_text(path: FilePath) -> str:
    """The file's text, less what copying it from a page or typing it with tabs has added."""
    text, room = [], [MAX_YAML_LENGTH, MAX_TABLES_LENGTH]
    with open_bytes(path) as stream, lines_of(stream) as lines:
        for line in lines:
            room[bool(_TABLE_ROWS.fullmatch(line))] -= len(line) + 1
            if min(room) < 0:
                limit = MAX_YAML_LENGTH if room[0] < 0 else MAX_TABLES_LENGTH
                raise InputError(f"the file is longer than {limit:,} characters")
            is_remark = line.lstrip().startswith(("```", "//", "%YAML:"))  # the last is OpenCV's
            text.append("" if is_remark else line.replace("\u00a0", " ").expandtabs(2))
    return "\n".join(text)


class Text(str):
    line: int
    is_quoted: bool


class _Loader(yaml.BaseLoader):
    def construct_scalar(self, node: Any) -> Text:
        text = Text("" if node.value == "~" and not node.style else node.value)
        text.line, text.is_quoted = node.start_mark.line + 1, bool(node.style)
        return text

    def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
        pairs: dict[Any, Any] = {}
        for key, value in self.construct_pairs(node, deep):
            if not isinstance(key, str):
                raise refusal(key, "a key must be plain text")
            if key in pairs:
                raise refusal(key, f"{quoted(key)} is listed twice")
            if node.flow_style and key.isdigit() and value == "":
                raise refusal(key, f"a comma ends the number before {key}; use a decimal point")
            pairs[key] = value
        return {**merged, **pairs} if isinstance(merged := pairs.pop("<<", None), dict) else pairs


def load_yaml(path: FilePath) -> Any:
    try:
        return yaml.load(read_yaml_text(path), _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"line {line}: this is not valid YAML: {error.problem}") from None
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"this is not valid YAML: {str(error).splitlines()[0]}") from None


def line_of(node: Any) -> int:
    """That of its first value; 0 if it has none."""
    while node and not isinstance(node, str):
        node = next(filter(None, node.values() if isinstance(node, dict) else node), None)
    return getattr(node, "line", 0)


def refusal(node: Any, cause: str) -> InputError:
    return InputError(f"line {line_of(node)}: {cause}" if line_of(node) else cause)
