"""The decision: the one place where a mechanism is chosen, or is not.

A mechanism is chosen if it alone holds 95% of the probability, the data show no problem, and none
of the `DOUBTS` is raised. A doubt clears the choice and changes nothing else.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from occufit.datasets.errors import listed
from occufit.fitting.analyses.fit.phrases import beyond_the_prior
from occufit.fitting.analyses.fit.results import Decision, DepartureFit
from occufit.fitting.inference.estimates import CONFIDENCE, Finding
from occufit.models.departures import option


@dataclass(frozen=True)
class Evidence:
    """All that a decision may look at: each candidate's `probability`, and facts on the likeliest.

    It has these `departures`. `dimers_moved` is False if the counts show only what other sizes did.
    `unresolved` is the probability that a finer integral could still give to its rivals.
    `like_finished_hops` is True if the fates could be those of dimers that hopped to their end.
    """

    probability: Mapping[str, float]
    departures: Mapping[str, DepartureFit] = field(default_factory=dict)
    dimers_moved: bool = True
    unresolved: float = 0.0
    like_finished_hops: bool = False

    @property
    def plausible(self) -> tuple[str, ...]:
        """The fewest candidates that hold 95%, best first. A tie is never split."""
        probability, names = self.probability, list[str]()
        for name in sorted(probability, key=lambda name: -probability[name]):
            enough = sum(probability[member] for member in names) >= CONFIDENCE
            if enough and probability[name] < probability[names[-1]] * (1 - 1e-6):
                break
            names.append(name)
        return tuple(names)

    @property
    def beats_all_rivals(self) -> bool:
        """Whether there are several candidates, and only one is plausible."""
        return len(self.plausible) == 1 < len(self.probability)


@dataclass(frozen=True)
class Doubt:
    """A reason to choose nothing, `in_short`. `raised` gives its warning, or else ""."""

    in_short: str
    raised: Callable[[Evidence], str]


def _prior_end(evidence: Evidence) -> str:
    pressed = [name for name, found in evidence.departures.items() if found.at_end]
    if not pressed:
        return ""
    ends = listed([beyond_the_prior(evidence.plausible[0], name) for name in pressed])
    return (
        f"The best fit needs {ends}, which is at the limit of what occufit allows for. Beyond it "
        "another mechanism may fit as well, so none is chosen. If you know the surface, state it "
        f"with `{option(pressed[0])}`."
    )


def _other_sizes(evidence: Evidence) -> str:
    if evidence.dimers_moved or not evidence.beats_all_rivals:
        return ""
    return (
        "The dimers were not seen to move between the images, so none of their mechanisms is "
        "chosen."
    )


def _ran_to_end(evidence: Evidence) -> str:
    if not (evidence.like_finished_hops and evidence.beats_all_rivals):
        return ""
    return (
        "So many clusters vanished that the anneal may have run to its end. After a warm deposit, "
        "dimers that hop then look like dimers that break, so none is chosen. If the deposit was "
        "cold, say `--early-hops 0`."
    )


def _unresolved(evidence: Evidence) -> str:
    if evidence.unresolved < 1 - CONFIDENCE or not evidence.beats_all_rivals:
        return ""
    return (
        "With so many counts, occufit could not try the surfaces finely enough. Another mechanism "
        "may fit on one that it missed, so none is chosen. State what you know of the surface, "
        "with `--traps` or `--early-hops`."
    )


# By the code of the warning. Each marks a case in which the probabilities can't be relied on.
DOUBTS = {
    "prior-end": Doubt(
        "it needs a surface so far from ideal that other mechanisms may fit as well.", _prior_end
    ),
    "other-sizes": Doubt("the dimers were not seen to move between the images.", _other_sizes),
    "ran-to-end": Doubt(
        "the anneal may have run to its end, where hops can look like breaks.", _ran_to_end
    ),
    "unresolved": Doubt("another mechanism may fit on a surface that was not tried.", _unresolved),
}


def decide(evidence: Evidence, problems: Sequence[Finding]) -> Decision:
    """The decision, with the doubts as its warnings. `problems` are those of the likeliest."""
    plausible = evidence.plausible
    doubts = tuple(
        Finding(code, text) for code, doubt in DOUBTS.items() if (text := doubt.raised(evidence))
    )
    is_chosen = len(plausible) == 1 and not problems and not doubts
    return Decision(
        best=plausible[0],
        chosen=plausible[0] if is_chosen else None,
        plausible=plausible,
        adequate=not problems,
        problems=tuple(problems),
        warnings=doubts,
    )
