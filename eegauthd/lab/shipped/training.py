"""From a recipe and a folder of recordings to a model of the shipped kind."""

import hashlib
import io
import multiprocessing
import os
import pickle
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, Literal, TypeVar

import numpy as np
import torch
from pydantic import Field

from eegauthd.errors import Refusal
from eegauthd.lab.datasets import Entry
from eegauthd.lab.export import export
from eegauthd.lab.shipped.corpus import Person, load_people
from eegauthd.lab.shipped.episodes import Episode, draw_episode
from eegauthd.lab.shipped.fitting import fit_population, scatter
from eegauthd.lab.shipped.learning import learn_closeness, learn_fusion, learn_rhythm, tensors
from eegauthd.lab.shipped.network import INPUTS, JudgeNetwork
from eegauthd.recognition import population
from eegauthd.recognition.model import ModelCard
from eegauthd.recognition.population import Population
from eegauthd.settings import Settings

T = TypeVar("T")

FOLDS = 3
_LENDERS = 20


class JudgeRecipe(Settings):
    method: Literal["judge"]
    seed: int = Field(default=0, ge=0)
    rank: int = Field(default=128, ge=4, le=512)
    dense_rank: int = Field(default=64, ge=4, le=512)
    sitting_weight: float = Field(default=0.1, ge=0)
    borrowed_weight: float = Field(default=0.3, ge=0)
    episodes: int = Field(default=3000, ge=60)
    width: int = Field(default=12, ge=2, le=128)
    steps: int = Field(default=4000, ge=10)


class Trainer:
    """People are dealt into folds, so that the judge always learns from populations that have not seen its people."""

    def __init__(self, recipe: JudgeRecipe, people: dict[tuple[str, ...], list[Person]]) -> None:
        self.recipe = recipe
        self.people = {sites: group for sites, group in people.items() if len(group) >= 2 * FOLDS}
        if not self.people:
            raise Refusal(f"no montage was worn by {2 * FOLDS} people with 30 s of clean signal", "add recordings")
        self.fold_of = {p.identity: k % FOLDS for group in self.people.values() for k, p in enumerate(group)}
        # By the fold that is left out; None leaves out nobody.
        self.populations: dict[int | None, list[Population]] = {fold: [] for fold in (None, *range(FOLDS))}

    def fit_populations(self) -> None:
        rng = np.random.default_rng(self.recipe.seed)
        for sites, group in self.people.items():
            lenders = [p for worn, g in self.people.items() if worn != sites and len(worn) > 8 for p in g[:_LENDERS]]
            own, borrowed = ([scatter(p, sites, self.recipe.sitting_weight, rng) for p in g] for g in (group, lenders))
            rank = self.recipe.dense_rank if len(sites) > 32 else self.recipe.rank
            for fold, fitted in self.populations.items():
                kept, lent = ([s for s in side if self.fold_of[s.identity] != fold] for side in (own, borrowed))
                fitted.append(fit_population(sites, kept, lent, self.recipe.borrowed_weight, rank))

    def episode(self, number: int) -> Episode:
        rng = np.random.default_rng([self.recipe.seed, number])
        groups = list(self.people.values())
        # A larger montage stands for more headsets, since episodes use its parts.
        shares = np.array([len(group) ** 0.5 * len(group[0].channels) ** 0.4 for group in groups])
        group, fold = groups[rng.choice(len(groups), p=shares / shares.sum())], number % FOLDS
        return draw_episode(fold, [p for p in group if self.fold_of[p.identity] == fold], self.populations[fold], rng)

    def write(self, judge: JudgeNetwork, episodes: list[Episode], fold: int | None, path: Path) -> float:
        content = io.BytesIO()
        population.save(self.populations[fold], content)
        card = ModelCard(
            kind="judge",
            name=path.stem,
            trained_on=tuple(identity for identity, theirs in self.fold_of.items() if theirs != fold),
            populations_sha256=hashlib.sha256(content.getvalue()).hexdigest(),
        )
        difference = export(judge, INPUTS, [tensors(episode) for episode in episodes[:20]], card, path)
        path.with_suffix(".npz").write_bytes(content.getvalue())
        return difference


_job: Callable[[Any], Any]


def _run_job(item: Any) -> Any:
    return pickle.dumps(_job(item))  # As plain bytes: torch would share tensors through workers that soon exit.


def _in_parallel(job: Callable[[Any], T], items: Iterable[Any]) -> list[T]:
    global _job  # Workers inherit the corpus instead of being sent a gigabyte.
    _job = job
    with multiprocessing.get_context("fork").Pool(min(8, os.cpu_count() or 1)) as pool:
        return [pickle.loads(result) for result in pool.imap(_run_job, items)]


def finish(
    trainer: Trainer, episodes: list[Episode], judges: dict[int | None, JudgeNetwork], path: Path, fold: int | None
) -> float:
    """Complete the judge that leaves out `fold`, and write it."""
    seen = [episode for episode in episodes if episode.fold != fold]
    learn_fusion(judges[fold], seen, [judges[k] for k in range(FOLDS)], trainer.recipe.seed)
    learn_rhythm(judges[fold], seen)
    return trainer.write(
        judges[fold], episodes, fold, path if fold is None else path.with_stem(f"{path.stem}-fold{fold}")
    )


def train_judge(
    recipe: JudgeRecipe, entries: list[Entry], path: Path, with_folds: bool, say: Callable[[str], None]
) -> float:
    """With folds, also writes NAME-foldK.onnx: models that leave out a third of the people, for cross-validation."""
    torch.set_num_threads(1)
    say(f"Reading {len(entries)} recordings")
    trainer = Trainer(recipe, load_people(entries))
    say(f"Fitting populations to {len(trainer.fold_of)} people")
    trainer.fit_populations()
    say(f"Drawing {recipe.episodes} episodes")
    episodes = _in_parallel(trainer.episode, range(recipe.episodes))
    say("Training the network")

    def closeness(fold: int | None) -> JudgeNetwork:
        return learn_closeness([e for e in episodes if e.fold != fold], recipe.width, recipe.steps, recipe.seed)

    judges = dict(zip(trainer.populations, _in_parallel(closeness, trainer.populations), strict=True))
    return max(finish(trainer, episodes, judges, path, fold) for fold in (judges if with_folds else [None]))
