"""From a recipe and a folder of recordings to a model of the shipped kind."""

import hashlib
import io
import itertools
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from eegauthd.errors import Refusal
from eegauthd.lab.data.corpus import Amplifier, Person, load_people
from eegauthd.lab.data.episodes import Episode, draw_episode
from eegauthd.lab.data.subjects import SYLLABUS, Subject
from eegauthd.lab.parallel import in_parallel
from eegauthd.lab.training.export import export
from eegauthd.lab.training.fitting import Scatter, fit_background, scatter, signature_whitening
from eegauthd.lab.training.learning import learn_fusion
from eegauthd.lab.training.linear_rule import learn_linear_rule
from eegauthd.lab.training.network import INPUTS, FusionNetwork, Graph
from eegauthd.recognition import background_file
from eegauthd.recognition.background import Background
from eegauthd.recognition.model import Margins, ModelCard
from eegauthd.recordings.datasets import Entry
from eegauthd.settings import Settings

FOLDS = 3
_DENSE_FROM = 33  # electrodes
# These were chosen by leaving out each of seven amplifiers in turn, so they hold for specialists that learnt from six,
# together with the linear rule.
_MARGINS_WITH_SPECIALISTS = Margins(
    unseen=1.0, least_on_a_cap=0, share_if_familiar=0.5, share_if_days_differ=0, share_if_known=0.3, few_unseen=0.5
)
_LEAST_AMPLIFIERS = 6
# The expert for small headsets has met noisy electrodes, and lowers their scores itself. With a quarter of the margins,
# 9 of 186 strangers passed on a Muse with two of them, and with half, one did.
_SHARE_FOR_NOISE_WITH_AN_EXPERT = 0.5
_WEIGHT_IF_WHOLE = 2  # of an amplifier that is of the wanted size, against one that must be cut to it


class FusionRecipe(Settings):
    """configs/train-default.toml explains the keys."""

    method: Literal["fusion", "judge"]
    seed: int = Field(default=0, ge=0)
    rank: int = Field(default=128, ge=4, le=512)
    dense_rank: int = Field(default=64, ge=4, le=512)
    sitting_weight: float = Field(default=0.15, ge=0)
    amplifier_weight: float = Field(default=0.2, ge=0)
    borrowed_weight: float = Field(default=0, ge=0)  # has no effect; older recipes name it
    episodes: int = Field(default=2400, ge=60)
    width: int = Field(default=48, ge=2, le=128)
    steps: int = Field(default=1200, ge=10)


@dataclass(frozen=True)
class HeldOut:
    """What a model for cross-validation leaves out: a third of the people, or everyone on one amplifier."""

    fold: int | None = None
    dataset: str | None = None

    @property
    def suffix(self) -> str:
        """What is added to the name of the model's file."""
        if self.dataset:
            return f"-without-{self.dataset}"
        return "" if self.fold is None else f"-fold{self.fold}"

    def covers(self, episode: Episode) -> bool:
        """Whether an episode uses anything that is left out."""
        return episode.fold == self.fold or self.dataset in (episode.amplifier.dataset, episode.background.dataset)


def knows_many_amplifiers(network: FusionNetwork, amplifiers: int) -> bool:
    """Whether it has specialists that learnt from enough amplifiers for the linear rule and the narrower margins."""
    panels = network.verifier.same_sitting, network.verifier.other_day
    return amplifiers >= _LEAST_AMPLIFIERS and all(both.sound.n_specialists > 1 for both in panels)


def margins_for(network: FusionNetwork, amplifiers: int) -> Margins:
    """The narrower margins if the network `knows_many_amplifiers`, or else the wider."""
    if not knows_many_amplifiers(network, amplifiers):
        return Margins()
    has_expert = SYLLABUS[Subject.SMALL_HEADSETS].sizes in network.verifier.same_sitting_if_known.sizes
    share = _SHARE_FOR_NOISE_WITH_AN_EXPERT if has_expert else 1
    return _MARGINS_WITH_SPECIALISTS.model_copy(update={"share_for_noise": share})


def export_fusion(network: FusionNetwork, examples: list[Tensor], card: ModelCard, path: Path) -> float:
    """Returns the largest difference from torch, in any branch, on these examples of evidence."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # TorchScript is deprecated, but the exporter that `export` needs rests on it.
        graph = torch.jit.script(Graph(network, examples[0]))
    either = torch.zeros(1), torch.ones(1)
    inputs = list(itertools.product(examples, either, either))
    return export(graph, INPUTS, inputs, card, path)


def _weight(amplifier: Amplifier, subject: Subject) -> float:
    """How often its people are drawn. A larger montage stands for more headsets, since episodes use its parts."""
    count, sizes = len(amplifier.channels), SYLLABUS[subject].sizes
    if SYLLABUS[subject].for_known_headsets:
        return _WEIGHT_IF_WHOLE if count in sizes else float(count >= sizes.stop)
    return float(min(count, sizes[-1]) ** 0.6)


class Trainer:
    """People are dealt into folds, so that the network always learns from background models that have not seen them."""

    def __init__(self, recipe: FusionRecipe, people: dict[Amplifier, list[Person]]) -> None:
        self.recipe = recipe
        self.people = {amplifier: group for amplifier, group in people.items() if len(group) >= 2 * FOLDS}
        if not self.people:
            raise Refusal(f"no montage was worn by {2 * FOLDS} people with 30 s of clean signal", "add recordings")
        self.fold_of = {p.identity: k % FOLDS for group in self.people.values() for k, p in enumerate(group)}
        taught = [subject for subject in Subject if any(_weight(amplifier, subject) for amplifier in self.people)]
        self.subjects = [s for s in taught for _ in range(round(SYLLABUS[s].ratio * recipe.episodes))]
        self._scatters: dict[Amplifier, list[Scatter]] = {}
        # By the fold that is left out; None leaves out nobody.
        self._backgrounds: dict[int | None, dict[Amplifier, Background]] = {}

    def fit_backgrounds(self) -> None:
        """Fit each amplifier's background model, on everyone and without each fold."""
        recipe, rng = self.recipe, np.random.default_rng(self.recipe.seed)
        for amplifier, group in self.people.items():
            self._scatters[amplifier] = [scatter(p, recipe.sitting_weight, recipe.amplifier_weight, rng) for p in group]
        for fold in (None, *range(FOLDS)):
            kept = self._kept(HeldOut(fold))
            signature = signature_whitening(list(kept.values()))
            self._backgrounds[fold] = {
                amplifier: fit_background(amplifier.channels, group, self._rank(amplifier), signature)
                for amplifier, group in kept.items()
            }

    def episode(self, number: int) -> Episode:
        """Draw the episode for one of the `subjects`. Its number seeds it, so episodes can be drawn in any order."""
        rng, subject = np.random.default_rng([self.recipe.seed, number]), self.subjects[number]
        shares = np.array([len(group) ** 0.4 * _weight(a, subject) for a, group in self.people.items()])
        amplifier, fold = list(self.people)[rng.choice(len(shares), p=shares / shares.sum())], number % FOLDS
        people = [person for person in self.people[amplifier] if self.fold_of[person.identity] == fold]
        return draw_episode(amplifier, fold, people, self._backgrounds[fold], subject, rng)

    def cross_validations(self) -> list[HeldOut]:
        """Each fold, and each amplifier if there are several."""
        datasets = sorted({amplifier.dataset for amplifier in self.people})
        by_amplifier = [HeldOut(dataset=dataset) for dataset in datasets] if len(datasets) > 1 else []
        return [*map(HeldOut, range(FOLDS)), *by_amplifier]

    def write(self, episodes: list[Episode], held_out: HeldOut, path: Path) -> float:
        """Train a network and export the model. Returns the largest difference between the export and torch."""
        recipe, kept = self.recipe, self._kept(held_out)
        lessons = [episode for episode in episodes if not held_out.covers(episode)]
        network = learn_fusion(lessons, recipe.width, recipe.steps, recipe.seed)
        signature = signature_whitening(list(kept.values()))
        content = io.BytesIO()
        background_file.save([replace(self._backgrounds[held_out.fold][a], signature=signature) for a in kept], content)
        path = path.with_stem(path.stem + held_out.suffix)
        card = ModelCard(
            format=6,
            kind="fusion",
            name=path.stem,
            trained_on=tuple(person.identity for group in kept.values() for person in group),
            populations_sha256=hashlib.sha256(content.getvalue()).hexdigest(),
            margins=margins_for(network, len(kept)),
            linear_rule=learn_linear_rule(lessons) if knows_many_amplifiers(network, len(kept)) else None,
        )
        checked = [*episodes[:10], *{episode.subject: episode for episode in episodes}.values()]
        some = [torch.from_numpy(trials.evidence) for episode in checked for trials in episode.trials.values()]
        difference = export_fusion(network, some, card, path)
        path.with_suffix(".npz").unlink(missing_ok=True)  # A daemon may have the earlier one open.
        path.with_suffix(".npz").write_bytes(content.getvalue())
        return difference

    def _rank(self, amplifier: Amplifier) -> int:
        return self.recipe.dense_rank if len(amplifier.channels) >= _DENSE_FROM else self.recipe.rank

    def _kept(self, held_out: HeldOut) -> dict[Amplifier, list[Scatter]]:
        return {
            amplifier: [person for person in group if self.fold_of[person.identity] != held_out.fold]
            for amplifier, group in self._scatters.items()
            if amplifier.dataset != held_out.dataset
        }


def train_fusion(
    recipe: FusionRecipe, entries: list[Entry], path: Path, cross_validate: bool, say: Callable[[str], None]
) -> float:
    """To cross-validate, it also writes NAME-foldK.onnx and NAME-without-DATASET.onnx."""
    torch.set_num_threads(1)
    say(f"Reading {len(entries)} recordings")
    trainer = Trainer(recipe, load_people(entries))
    several_days = sum(len(person.days) > 1 for group in trainer.people.values() for person in group)
    say(f"Fitting background models to {len(trainer.fold_of)} people, of whom {several_days} have several days")
    trainer.fit_backgrounds()
    say(
        f"Drawing {recipe.episodes} episodes, and {len(trainer.subjects) - recipe.episodes} more for flaws and tracking"
    )
    episodes = in_parallel(trainer.episode, range(len(trainer.subjects)))
    say("Training the network")
    models = [HeldOut(), *(trainer.cross_validations() if cross_validate else [])]
    return max(in_parallel(lambda held_out: trainer.write(episodes, held_out, path), models))
