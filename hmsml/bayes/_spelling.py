"""Gets names and digits past pyAgrum, whose parsers take only plain identifiers.

Published files hold states such as ``<5`` and ``Asy/Patch``. Each name is swapped for a
stand-in before pyAgrum reads the file, and swapped back afterwards.
"""

import re
from collections.abc import Iterable

# Each pattern's group is what pyAgrum need not see: comments and properties.
_BIF_TOKEN = re.compile(
    r'(//[^\n]*|/\*.*?(?:\*/|\Z)|property\s+(?:"[^"\n]*"\s*|[^;{}"]{1,999});)'
    r'|"[^"\n]*"|[{}()|,;]|(?:(?!//|/\*)[^\s{}()|,;"])+',
    re.DOTALL,
)
_NET_TOKEN = re.compile(
    r'(%[^\n]*|discrete(?=\s+node))|"(?:[^"\\]|\\.)*"|[{}()|,;=]|[^\s{}()|,;="%]+', re.DOTALL
)
_MARKS = set("{}()|,;=")
_KEYWORDS = {
    "network", "variable", "probability", "property", "type", "discrete", "table", "default",
    "net", "node", "potential", "data", "states", "label", "experience", "model_nodes",
}  # fmt: skip


class StandIns:
    """The text of a BIF or NET file with a stand-in for each name, on the same lines."""

    def __init__(self, text: str, suffix: str) -> None:
        self._numbers: dict[str, int] = {}
        self._is_bif = suffix == ".bif"
        self._previous, self._closer, self._depth = "", "", 0
        # What the file declares, so that its size can be judged before pyAgrum allocates it.
        self.states: dict[str, list[str]] = {}
        self.families: list[list[str]] = []
        self._declared = ""
        self._listed: list[str] = []
        self.text = (_BIF_TOKEN if self._is_bif else _NET_TOKEN).sub(self._swapped, text)
        self._names = list(self._numbers)

    def restored(self, text: str) -> str:
        """A name, or a message, with the file's own names in it."""
        return re.sub(r"\bname(\d+)_\b", lambda match: self._names[int(match[1])], text)

    def _swapped(self, match: re.Match[str]) -> str:
        token = match[0]
        if match[1]:
            return "\n" * token.count("\n")
        previous, self._previous = self._previous, token
        if self._closer:
            self._closer = "" if token == self._closer else self._closer
            return token if token in _MARKS else self._separator(previous) + self._stand_in(token)
        self._listed = []
        if previous in ("probability", "potential") and token == "(":
            self._closer = ")"
            self.families.append(self._listed)
        elif (
            (token == "{" and self._depth) if self._is_bif else (previous, token) == ("states", "=")
        ):
            self._closer = "}" if self._is_bif else ";"
            self.states[self._declared] = self._listed
        elif self._is_bif and token == "(":
            self._closer = ")"
        elif token in ("{", "}"):
            self._depth += 1 if token == "{" else -1
        elif not self._depth and previous in ("network", "variable", "node"):
            self._declared = token.strip('"')
            return self._stand_in(token)
        # Other quoted text is a remark, which pyAgrum takes only in ASCII.
        return '"remark"' + "\n" * token.count("\n") if token.startswith('"') else token

    def _separator(self, previous: str) -> str:
        """Older BIF parts names by spaces alone."""
        if not self._is_bif or previous in _MARKS:
            return ""
        return "| " if len(self._listed) == 1 and self._listed in self.families[-1:] else ", "

    def _stand_in(self, token: str) -> str:
        name = token.strip('"')
        self._listed.append(name)
        return f"name{self._numbers.setdefault(name, len(self._numbers))}_"


def writable(names: Iterable[str], *, numbers: bool) -> list[str]:
    """Distinct names that every format takes, changed only where they must be."""
    given = list(names)
    pattern = r"[A-Za-z_]\w*" + (r"|\d+" if numbers else "")
    sound = {n for n in given if re.fullmatch(pattern, n, re.ASCII) and n not in _KEYWORDS}
    taken, result = set(sound), []
    for name in given:
        if name not in sound:
            name = re.sub(r"\W", "_", name, flags=re.ASCII)
            name = name if name[:1].isalpha() else f"x{name}"
            while name in taken or name in _KEYWORDS:
                name += "_"
            taken.add(name)
        result.append(name)
    return result
