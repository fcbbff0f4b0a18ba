"""All that a training run found."""

from dataclasses import dataclass

from qxflow.data import Book, Leak
from qxflow.replay import NoHistory, Replay
from qxflow.training.candidates import Candidate
from qxflow.training.experience import BookExperience
from qxflow.training.leaderboard import Leaderboard, Scores
from qxflow.training.offers import OfferChecks
from qxflow.training.profile import ScoreProfile
from qxflow.training.suspicion import CheckedBook
from qxflow.tuning import Design


@dataclass(frozen=True)
class Findings:
    checked: CheckedBook
    experience: BookExperience
    design: Design
    board: Leaderboard
    replay: Replay | NoHistory
    profile: ScoreProfile | None
    bundle_notes: tuple[str, ...] = ()
    offers: OfferChecks | None = None

    @property
    def book(self) -> Book:
        return self.checked.book

    @property
    def best_model(self) -> str:
        return self.board.best.candidate.name

    @property
    def guided(self) -> Candidate | None:
        """The candidate that was fitted with guides, if any was."""
        return next((one.candidate for one in self.board.standings if one.candidate.model.guides), None)

    @property
    def leaks(self) -> list[Leak]:
        """Those seen in the data, then any others behind an implausible C."""
        seen = {leak.column for leak in self.checked.leaking}
        return [*self.checked.leaking, *(leak for leak in self.board.leaks if leak.column not in seen)]

    @property
    def unseen(self) -> dict[str, Scores]:
        """The best model's measures on each set of lives that its fits did not see, as named in a sentence."""
        board = self.board
        sets = {"the hold-out": board.holdout, "the later issue years": board.out_of_time}
        return {name: scores for name, scores in {**sets, "the folds": board.best.validation}.items() if scores}

    @property
    def beats_random(self) -> bool:
        """Whether the best model is shown to sort lives of one age, sex and smoker status better than chance."""
        same_age = self.board.best.validation.same_age_c
        lower_ae = not isinstance(self.replay, Replay) or self.replay.ae_against_random.upper < 0
        return same_age is not None and bool(same_age.lower > 0.5 and lower_ae)

    @property
    def beats_baseline(self) -> bool:
        baseline = self.board.baseline
        return bool(baseline and baseline.likelihood_gap and baseline.likelihood_gap.upper < 0)

    @property
    def worse_than_baseline(self) -> bool:
        baseline = self.board.baseline
        return bool(baseline and baseline.likelihood_gap and baseline.likelihood_gap.lower > 0)
