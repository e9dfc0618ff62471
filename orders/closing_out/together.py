"""Rules that are written for one account, and carried out for many at once.

A rule is a generator that pauses to ask a `Service`: to read, to weigh or to write. `together` lets every account
run until it asks, and has each service answer all of its questions in one call.
"""

from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum, auto
from typing import Any, Generic, TypeAlias, TypeVar

Question = TypeVar("Question")
Answer = TypeVar("Answer")
Result = TypeVar("Result")
Steps: TypeAlias = Generator[tuple["Service[Any, Any]", Any], Any, Result]


class Stage(IntEnum):
    """The earliest that has been asked for is served first, so the accounts that are ahead wait for the rest."""

    READ = auto()
    WEIGH = auto()
    SEND = auto()
    SAVE = auto()
    LEAVE = auto()


@dataclass(frozen=True, eq=False)
class Service(Generic[Question, Answer]):
    stage: Stage
    answer_all: Callable[[list[Question]], Sequence[Answer]]

    def ask(self, question: Question) -> Steps[Answer]:
        answer: Answer = yield self, question
        return answer


def together(rules: Iterable[Steps[Result]]) -> list[Result]:
    """What each returns. None may depend on what another writes."""
    running, results = list(rules), dict[int, Result]()
    asked: dict[Service[Any, Any], dict[int, Any]] = defaultdict(dict)
    answers: Iterable[tuple[int, Any]] = dict.fromkeys(range(len(running))).items()
    while True:
        for place, answer in answers:
            try:
                service, question = running[place].send(answer)
                asked[service][place] = question
            except StopIteration as end:
                results[place] = end.value
        if not asked:
            return [results[place] for place in range(len(running))]
        service = min(asked, key=lambda each: each.stage)
        places = sorted(questions := asked.pop(service))
        answers = zip(places, service.answer_all([questions[place] for place in places]), strict=True)


def alone(rule: Steps[Result]) -> Result:
    return together([rule])[0]
