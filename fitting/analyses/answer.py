"""The shape of every answer: a headline, and then because, unless and next."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from occufit.datasets.errors import Message, marked, sentences
from occufit.fitting.inference.estimates import Finding

MOST_WORDS = 66  # below the headline: what a reader takes in at a glance
_ADVICE = re.compile(r"Check |Look |Leave |Raise |If you |Try ")


@dataclass(frozen=True)
class Answer:
    """The `headline` stands alone. Each of the next three goes on from its name, and may be empty.

    The `details` are the sentences for which those had no room.
    """

    headline: str
    because: str = ""
    unless: str = ""
    next: str = ""
    details: tuple[str, ...] = ()

    @property
    def parts(self) -> list[tuple[str, str]]:
        """The parts that have something to say, with their names."""
        named = (("Because", self.because), ("Unless", self.unless), ("Next", self.next))
        return [(name, text) for name, text in named if text]

    def in_full(self, before: Iterable[str] = (), after: Iterable[str] = ()) -> str:
        """All of it as one paragraph, between other sentences."""
        parts = (f"{name}{',' * (name == 'Next')} {marked(text)}" for name, text in self.parts)
        return Message(
            " ".join([*before, self.headline, *parts, *map(marked, self.details), *after])
        )


def composed(
    headline: str,
    because: Sequence[str] = (),
    unless: Sequence[str] = (),
    next_: Sequence[str] = (),
    details: Sequence[str] = (),
) -> Answer:
    """Each part keeps its first sentence, and more while there is room: "unless" first.

    A part's first sentence begins in lower case. The others must be able to stand alone.
    """
    parts = [list(unless), list(because), list(next_)]
    kept, spilt = [part[:1] for part in parts], list[str]()
    room = MOST_WORDS - sum(len(part[0].split()) for part in parts if part)
    for part, own in zip(parts, kept, strict=True):
        for sentence in map(capitalised, part[1:]):
            if len(sentence.split()) <= room:
                own.append(sentence)
                room -= len(sentence.split())
            else:
                spilt.append(sentence)
    unless_, because_, then = (Message(" ".join(own)) for own in kept)
    rest = tuple(Message(capitalised(sentence)) for sentence in (*spilt, *details))
    return Answer(capitalised(headline), because_, unless_, then, rest)


def of_problems(headline: str, problems: Sequence[Finding], details: Sequence[str] = ()) -> Answer:
    """The answer when nothing fits: the first problem is the reason, and its advice comes next."""
    first, *more = sentences(marked(problems[0].text))
    advice = [sentence for sentence in more if _ADVICE.match(sentence)]
    because = [continued(first), *(sentence for sentence in more if sentence not in advice)]
    others = [marked(problem.text) for problem in problems[1:]]
    return composed(
        headline, because, (), [*map(continued, advice[:1]), *advice[1:]], [*others, *details]
    )


def capitalised(sentence: str) -> str:
    """With a capital first letter, and the rest as it is."""
    return sentence[:1].upper() + sentence[1:]


def continued(sentence: str) -> str:
    """A sentence as it goes on from the name of a part."""
    return sentence if sentence.startswith("Poisson") else sentence[:1].lower() + sentence[1:]
