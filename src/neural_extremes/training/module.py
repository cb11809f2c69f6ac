"""The Lightning module: simulate, score, validate and keep the best weights."""

import copy
import math
from collections.abc import Mapping
from typing import Any

import lightning
import torch
from lightning.pytorch.loggers import TensorBoardLogger
from torch import Tensor
from torch.utils.data import DataLoader, TensorDataset

from neural_extremes.core.errors import InputError
from neural_extremes.neural.losses import Loss
from neural_extremes.neural.network import Network, Prediction
from neural_extremes.reporting.estimators import against_truth
from neural_extremes.simulators.base import Simulation, Simulator
from neural_extremes.training.schedule import Schedule

_CONSTANT_CANDIDATES = 41


class Training(lightning.LightningModule):
    """Minimises the Bayes risk of ``network``. ``config`` is what a resumed run must share."""

    def __init__(
        self,
        network: Network,
        simulator: Simulator,
        loss: Loss,
        schedule: Schedule,
        validation: list[Simulation],
        config: Mapping[str, Any],
    ) -> None:
        super().__init__()
        self.network, self.simulator, self.loss = network, simulator, loss
        self.schedule, self.validation, self.config = schedule, validation, config
        self.best: dict[str, Any] = {"risk": math.inf}
        self.constant_risk: float | None = None

    def _predict(self, simulation: Simulation) -> tuple[Prediction, Tensor]:
        data = torch.as_tensor(simulation.data, device=self.device)
        context = simulation.context
        context = None if context is None else torch.as_tensor(context, device=self.device)
        truth = self.network.layout.join(simulation.targets).to(self.device)
        return self.network(data, context), truth

    def _risk(self, pairs: list[tuple[Prediction, Tensor]]) -> Tensor:
        return torch.stack([each.losses(self.loss, truth).mean() for each, truth in pairs]).mean()

    # The loaders only count steps: each rank simulates its own data inside the step.
    def train_dataloader(self) -> DataLoader:
        return DataLoader(TensorDataset(torch.arange(self.schedule.steps)))

    def val_dataloader(self) -> DataLoader:
        return DataLoader(TensorDataset(torch.arange(1)))

    def training_step(self, *_: Any) -> Tensor:
        simulations = self.schedule.training_step(
            self.simulator, self.config["seed"], self.global_rank, self.global_step
        )
        risk = self._risk([self._predict(simulation) for simulation in simulations])
        if not risk.isfinite():
            raise InputError(
                f"The risk is {risk.item()} at step {self.global_step}. Lower the learning rate, "
                "or put data and targets on a milder scale, such as logs."
            )
        if (self.global_step + 1) % min(50, self.schedule.steps) == 0:
            self.log("risk/training", risk, batch_size=1)
        return risk

    def validation_step(self, *_: Any) -> None:
        pairs = [self._predict(simulation) for simulation in self.validation]
        risk = self._risk(pairs).item()
        if self.constant_risk is None:
            self.constant_risk = self._best_constant_risk(pairs)
            if self.logger is not None:
                first = {"risk/validation": risk}
                self.logger.log_hyperparams(dict(self.config), first, step=self.global_step - 1)
        self.log("risk/validation", risk, prog_bar=True, batch_size=1)
        self.log("risk/best_constant", self.constant_risk, batch_size=1)
        if risk < self.best["risk"]:
            weights = copy.deepcopy(self.network.state_dict())
            self.best = {"risk": risk, "step": self.global_step, "weights": weights}

        values = torch.cat([prediction.values for prediction, _ in pairs])
        truth = torch.cat([truth for _, truth in pairs])
        levels = self.loss.probabilities or (0.5,)
        for k in range(len(levels) // 2):
            inside = (values[..., k] <= truth) & (truth <= values[..., -1 - k])
            name = f"coverage/{100 * (levels[-1 - k] - levels[k]):.0f}"
            self.log(name, inside.float().mean(), batch_size=1)
        last = self.current_epoch + 1 == self.schedule.epochs
        if isinstance(self.logger, TensorBoardLogger) and (last or self.current_epoch % 10 == 0):
            point = values[..., levels.index(0.5) if 0.5 in levels else 0]
            figure = against_truth(
                point.cpu().numpy(), truth.cpu().numpy(), self.network.layout.labels
            )
            self.logger.experiment.add_figure("estimate_against_truth", figure, self.global_step)

    def _best_constant_risk(self, pairs: list[tuple[Prediction, Tensor]]) -> float:
        """The validation risk of the best outputs that ignore the data, sought on a grid."""
        truths = torch.cat([truth for _, truth in pairs])
        scores = torch.linspace(-2.8, 2.8, _CONSTANT_CANDIDATES).to(truths)
        risks = []
        for constant in truths.quantile(torch.special.ndtr(scores), dim=0):
            terms = []
            for prediction, truth in pairs:
                fixed = constant[:, None].expand_as(prediction.working)
                fixed = fixed if prediction.link is None else prediction.link.forward(fixed)
                terms.append(prediction._replace(working=fixed).losses(self.loss, truth).mean(0))
            risks.append(torch.stack(terms).mean(0))
        return torch.stack(risks).amin(0).mean().item()

    def configure_optimizers(self) -> Any:
        optimiser = torch.optim.Adam(
            self.parameters(), self.schedule.learning_rate, betas=(0.9, 0.99), fused=True
        )
        rate = torch.optim.lr_scheduler.LambdaLR(
            optimiser, lambda step: self.schedule.rate_factor(step)
        )
        scheduler = {"scheduler": rate, "interval": "step", "name": "learning_rate"}
        return {"optimizer": optimiser, "lr_scheduler": scheduler}

    def on_before_optimizer_step(self, optimizer: Any) -> None:
        torch.nn.utils.clip_grad_norm_(self.parameters(), 1.0, foreach=True)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint.update(best=self.best, config=self.config)

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        changed = [key for key, value in self.config.items() if checkpoint["config"][key] != value]
        if changed:
            raise InputError(
                f"The run to resume had other settings for: {', '.join(changed)}. Repeat its "
                "overrides, or start a new run."
            )
        self.best = checkpoint["best"]
