"""The decrement that a job is about, and the words for it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

DEATH = "death"
"""The exit of those who died of no named cause; and as a subject, all deaths."""

AN_EXIT = r"laps|surr|cancel|terminat|matur|expir|withdr|taken|conver|transfer|paid.?up"
_A_NOUN = r".*(lapse|surrender|withdrawal|maturity|expiry|[st]ion|ment|claim|transfer|exit|death|default)s?"


class Verbatim(str):
    """Text that is already in the right words, and that `Subject.worded` leaves alone."""


@dataclass(frozen=True)
class Subject:
    """With no `name` it is death from any cause. `is_death` is also true of a cause of death."""

    name: str | None = None
    is_death: bool = True

    @property
    def one(self) -> str:
        words = (self.name or DEATH).replace("_", " ")
        if re.fullmatch(r".*deaths?" if self.is_death else _A_NOUN, words, re.IGNORECASE):
            return re.sub(r"ies$", "y", words).removesuffix("s")
        return f"{words} {'death' if self.is_death else 'exit'}"

    @property
    def many(self) -> str:
        return re.sub(r"y$", "ie", self.one) + "s"

    @property
    def heading(self) -> str:
        return self.many[0].upper() + self.many[1:]

    def worded(self, text: str, kept: Iterable[str] = ()) -> str:
        """A text that was written for deaths. Quoted names, keys, paths and the user's own `kept` words stay."""
        if self.name is None or isinstance(text, Verbatim):
            return text
        had = f"had {'an' if self.one[0].lower() in 'aeiou' else 'a'} {self.one}"
        words = {"deaths": self.many, "death": self.one, "mortality": f"{self.one} risk", "died": had}
        words |= {"mortality model": f"{self.one} model", "the dead": f"those who {had}", "survivors": "others"}
        words |= {"a death": had.removeprefix("had "), "dying": self.one}
        own = [*kept, self.many, f"{self.one} risk", f"{self.one} model", self.one, self.heading]
        own = sorted((one for one in own if one and one.lower() not in words), key=len, reverse=True)
        stays = "|".join([r"(?<!\w)'[^']*'(?!\w)|`[^`]*`|\S*[/\\]\S*", *(rf"\b{re.escape(one)}\b" for one in own)])
        meant = "|".join(sorted(words, key=len, reverse=True))

        def swap(found: re.Match[str]) -> str:
            if not (word := found["word"]):
                return found[0]
            new = words[word.lower()]
            return new[0].upper() + new[1:] if word[0].isupper() else new

        return re.sub(rf"{stays}|\b(?P<word>(?i:{meant}))\b(?!\.\w)", swap, text)
