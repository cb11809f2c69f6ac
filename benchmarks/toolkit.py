"""Joint posteriors, the network for ordered data, and the check for unlike data.

Each section trains its estimators with seed 0, and judges them on other seeds.
"""

import logging
import os
import tempfile
import time
import warnings
from contextlib import chdir, redirect_stdout
from datetime import timedelta
from functools import cache
from importlib import import_module
from io import StringIO
from itertools import pairwise

import numpy as np
import torch
from common import run_sections, seconds, show
from models import CorrelatedGaussian, Excesses, NoisyMaxAutoregression, TwoModes

import neural_extremes as nex
from neural_extremes.assessment.calibration import log_scores
from neural_extremes.simulators.base import Simulation

MODELS = (CorrelatedGaussian(), Excesses(), TwoModes())
#: The time that each side of the match with sbi may train for.
SECONDS = float(os.environ.get("TRAINING_SECONDS", 60))


@cache
def trained(model, loss, epochs=20):
    """With the default schedule, or a longer one."""
    return nex.train(model, loss=loss, epochs=epochs, patience=epochs // 2, progress=False)


def three_sizes(model):
    return np.geomspace(*model.sizes, 3).round().astype(int).tolist()


def joined(draws):
    """Draws by target as ``(data sets, draws, targets)``."""
    columns = [each.reshape(*each.shape[:2], -1) for each in draws.values()]
    return np.concatenate(columns, axis=2).swapaxes(0, 1)


def accuracies(first, second, steps=300, batch=256):
    """For each data set, that of its own perceptron on the half of the draws it did not see."""
    both = np.concatenate([first, second], axis=1)
    standard = (both - second.mean(1, keepdims=True)) / second.std(1, keepdims=True)
    points, labels = torch.tensor(standard).float(), torch.arange(both.shape[1]) < first.shape[1]
    torch.manual_seed(0)
    layers = [
        (torch.randn(len(points), before, after) / before**0.5, torch.zeros(len(points), 1, after))
        for before, after in pairwise([points.shape[2], 24, 24, 1])
    ]
    optimiser = torch.optim.Adam([each.requires_grad_() for layer in layers for each in layer])

    def logits(hidden):
        for weight, bias in layers[:-1]:
            hidden = (hidden @ weight + bias).relu()
        return (hidden @ layers[-1][0] + layers[-1][1])[..., 0]

    for step in range(steps):
        optimiser.param_groups[0]["lr"] = 0.02 * (1 - step / steps)
        even = 2 * torch.randint(both.shape[1] // 2, (batch,))
        optimiser.zero_grad()
        torch.nn.functional.binary_cross_entropy_with_logits(
            logits(points[:, even]), labels[even].float().expand(len(points), -1)
        ).backward()
        optimiser.step()
    return ((logits(points[:, 1::2]) > 0) == labels[1::2]).float().mean(1).numpy()


def exact_case(model, size, rng):
    """Data sets, exact draws, and other exact draws with each target shuffled alone."""
    data = model.sample(20, size, rng)[0]
    return data, model.exact(data, 4000, rng), rng.permuted(model.exact(data, 4000, rng), axis=1)


def exact_rows(model, cases, **schedule):
    estimator = trained(model, "density", **schedule)
    joint = nex.assess(estimator, model, count=10_000, seed=101).joint
    for size, (data, truth, shuffled) in cases.items():
        ours = accuracies(joined(estimator.sample(data, 4000)), truth)
        row = {"model": type(model).__name__, "steps": estimator.training["steps"], "size": size}
        row |= {"accuracy": ours.mean(), "worst data set": ours.max()}
        row["shuffled"] = accuracies(shuffled, truth).mean()
        yield row | dict(joint.loc[size].filter(like="coverage"))


def exact():
    """A classifier's accuracy between our draws and exact ones, and the joint regions' coverage.

    There are 20 data sets of each size, with 4,000 draws of each kind. To show that the classifier
    can tell, it also gets exact draws with the dependence between the targets shuffled away.
    The GPD, whose summaries take longest to learn, is also trained for 50 epochs.
    """
    rows, rng = [], np.random.default_rng(101)
    for model in MODELS:
        cases = {size: exact_case(model, size, rng) for size in three_sizes(model)}
        rows += exact_rows(model, cases)
        if isinstance(model, Excesses):
            rows += exact_rows(model, cases, epochs=50)
    show(rows)


def medians():
    """The absolute error of the density's medians, over that of the pinball loss's."""
    rows = []
    for model in MODELS:
        density, pinball = (
            nex.assess(trained(model, loss), model, count=5000, seed=102)
            .by_size["risk"]
            .xs("neural", level="method")
            for loss in ("density", "pinball")
        )
        ratios = density / pinball
        row = {"model": type(model).__name__, "mean": ratios.mean(), "least": ratios.min()}
        rows.append(row | {"most": ratios.max(), "at": ratios.idxmax()})
    show(rows)


def unlike():
    """The share of data sets that get ``unlike_simulations``."""
    rows, rng, count = [], np.random.default_rng(103), 4000
    for model in MODELS:
        estimator = trained(model, "density")
        for size in three_sizes(model):
            data, truth = model.sample(count, size, rng)
            cases = {"simulated": data, "x 25.4": data * 25.4, "/ 25.4": data / 25.4}
            cases |= {"x 1000": data * 1000, "x 10": data * 10, "/ 10": data / 10}
            if isinstance(model, Excesses):
                cases["heavy tail"] = model.data(truth["scale"], np.full(count, 2.0), size, rng)
            else:
                mean = data.mean(1, keepdims=True)
                spread = np.abs(rng.normal(size=(count, size, 1)))
                cases["heavy tail"] = mean + (data - mean) / spread  # Cauchy for normal.
                cases["swapped"] = data[..., ::-1]
            shares = {name: (estimator.status(each) != "ok").mean() for name, each in cases.items()}
            rows.append({"model": type(model).__name__, "size": size} | shares)
    show(rows)


def ordered():
    """The extremal index of a noisy max-autoregressive series, by a network that sees the order."""
    model, rows = NoisyMaxAutoregression(), []

    def intervals(data):
        return {"index": nex.extremal_index(data, np.quantile(data, 0.9, axis=1), axis=1)}

    for network in ("ordered", "deepsets"):
        estimator = nex.train(model, network=network, epochs=12, batch=48, progress=False)
        baselines = {"Ferro and Segers": intervals} if network == "deepsets" else {}
        table = nex.assess(
            estimator, model, sizes=model.sizes, count=1000, seed=104, baselines=baselines
        ).by_size.loc["index"]
        rows += [
            {"size": size, "method": network if method == "neural" else method}
            | {"error": row["risk"], "coverage": row["coverage"]}
            for (size, method), row in table.iterrows()
            if method == "neural" or baselines
        ]
    show(sorted(rows, key=lambda row: row["size"]))


class FiftyExcesses(Excesses):
    """One size, which sbi's embedding learns most easily."""

    sizes = (50, 50)


def ours_in(model, budget):
    """A short run tells how many steps fit in the time, and counts towards it."""
    start, plan = time.perf_counter(), {"loss": "density", "groups": 1, "batch": 256}
    nex.train(model, epochs=1, steps=2, progress=False, **plan)
    fixed = time.perf_counter()
    nex.train(model, epochs=1, steps=100, progress=False, **plan)
    now = time.perf_counter()
    left = 0.97 * (budget - (now - start))
    epochs, limit = max(int(left / (now - fixed)), 1), {"max_time": timedelta(seconds=max(left, 1))}
    return nex.train(model, epochs=epochs, patience=epochs, trainer=limit, progress=False, **plan)


def sbi_in(model, budget, rng):
    """Its default flow with its set embedding, at its best epoch within the time.

    It gets logs of the data, as our network compresses them too, and enough simulations for
    some tens of epochs. It ends the epoch in which the time runs out.
    """
    from sbi.inference import NPE
    from sbi.neural_nets import posterior_nn
    from sbi.neural_nets.embedding_nets import FCEmbedding, PermutationInvariantEmbedding
    from sbi.utils import BoxUniform

    deadline = time.perf_counter() + budget

    class Timed(NPE):
        def _converged(self, epoch, stop_after_epochs):
            late = time.perf_counter() > deadline and epoch > 0
            return super()._converged(epoch, 0 if late else stop_after_epochs)

    torch.manual_seed(0)
    each = FCEmbedding(1, output_dim=20, num_layers=2, num_hiddens=48)
    embedding = PermutationInvariantEmbedding(each, 20, aggregation_fn="mean")
    flow = posterior_nn("maf", embedding_net=embedding, z_score_x="structured")
    inference = Timed(BoxUniform(*torch.tensor(model.bounds).T), flow, show_progress_bars=False)
    data, truth = model.sample(int(400 * budget), model.sizes[0], rng)
    inference.append_simulations(as_rows(truth), for_sbi(data))
    return inference.build_posterior(inference.train(learning_rate=1e-3))


def as_rows(truth):
    return torch.tensor(np.column_stack(list(truth.values()))).float()


def for_sbi(data):
    return torch.tensor(np.log1p(data)).float()[..., None]


def sbi():
    """Against sbi's neural posterior estimation, on the GPD, each with the same time and cores.

    sbi's log score is raised by the share of its density that lies outside the prior, as its own
    ``log_prob`` does. Its draws come straight from the flow, which is far faster than its
    ``sample_batched``, as that also draws again for those outside the prior.
    """
    for name in ("neural_extremes.training.run", "sbi.inference"):
        import_module(name)  # Neither side's time includes its imports.
    model, rng = FiftyExcesses(), np.random.default_rng(105)
    data, truth = model.sample(1000, model.sizes[0], rng)
    start = time.perf_counter()
    estimator = ours_in(model, SECONDS)
    times = [time.perf_counter() - start]
    with (
        tempfile.TemporaryDirectory() as folder,
        chdir(folder),
        redirect_stdout(StringIO()),
        warnings.catch_warnings(action="ignore"),
    ):
        logging.disable(logging.WARNING)
        start = time.perf_counter()
        posterior = sbi_in(model, SECONDS, rng)
        times.append(time.perf_counter() - start)
        flow, told = posterior.posterior_estimator, for_sbi(data)
        with torch.no_grad():
            start = time.perf_counter()
            draws = torch.cat([flow.sample((1000,), part) for part in told.split(50)], 1)
            drawing = time.perf_counter() - start
            inside = posterior.prior.support.check(draws).float().mean(0)
            theirs = flow.log_prob(as_rows(truth)[None], told)[0] - inside.clamp(min=1e-3).log()
    sampling = [seconds(lambda: estimator.sample(data, 1000)), drawing]
    ours = log_scores(estimator, Simulation(data, truth))
    gain = ours - theirs.numpy()
    show(
        {"method": name, "training s": spent, "log score": float(score.mean()), "draws s": drawing}
        for name, spent, score, drawing in zip(
            ("neural_extremes", "sbi"), times, (ours, theirs), sampling, strict=True
        )
    )
    print(f"Our log score less sbi's: {gain.mean():.3f} +- {gain.std() / len(gain) ** 0.5:.3f}")
    print(f"1,000 draws for each of 1,000 data sets: {sampling[1] / sampling[0]:.0f} times faster")


if __name__ == "__main__":
    run_sections(exact, medians, unlike, ordered, sbi)
