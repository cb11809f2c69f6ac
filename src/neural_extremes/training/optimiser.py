"""Adam in the principal axes of each layer's gradients (SOAP; Vyas et al. 2024).

A narrow posterior hangs on small differences between summaries that move almost together. Adam
scales each weight alone, so it learns such differences slowly. Along the principal axes of the
gradients they are separate coordinates, and each gets a step of its own size.
"""

from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor

#: The decay of the gradient's mean, and of its squares and products.
BETAS = (0.9, 0.99)
_STEPS_BETWEEN_AXES = 20
#: A longer side of a matrix keeps its own axes, as finding others would cost more than it saves.
_LONGEST_SIDE = 256
_TINY = 1e-8
#: A smaller mean square, as a share of the largest, may be float32's rounding.
_RESOLUTION = 1e-7


class RotatedAdam(torch.optim.Optimizer):
    """Rotates the weights that are matrices. For all others it is plain Adam."""

    def __init__(self, parameters: Iterable[Tensor], learning_rate: float) -> None:
        super().__init__(parameters, {"lr": learning_rate})

    def step(self, closure: Callable[[], float] | None = None) -> Any:
        loss = None if closure is None else closure()
        with torch.no_grad():
            for group in self.param_groups:
                for weight in group["params"]:
                    if weight.grad is not None:
                        weight.sub_(_direction(weight.grad, self.state[weight]), alpha=group["lr"])
        return loss


def _direction(gradient: Tensor, state: dict[str, Any]) -> Tensor:
    """The step at a learning rate of 1. It brings the ``state`` up to date."""
    sides = [k for k in (0, 1) if gradient.ndim == 2 and 1 < gradient.shape[k] <= _LONGEST_SIDE]
    # The names are those of torch's Adam, so a run that began with that can be resumed.
    if not state:
        state.update(step=0, exp_avg=0 * gradient, exp_avg_sq=0 * gradient)
    if "axes" not in state:
        state["products"] = {k: gradient.new_zeros(2 * [gradient.shape[k]]) for k in sides}
        state["axes"] = {}
    state["step"] = step = int(state["step"]) + 1
    axes = state["axes"]
    for side, products in state["products"].items():
        rows = gradient.T if side else gradient
        products.addmm_(rows, rows.T, beta=BETAS[1], alpha=1 - BETAS[1])
    mean = state["exp_avg"].lerp_(gradient, 1 - BETAS[0])
    square = state["exp_avg_sq"].lerp_(_rotated(gradient, axes).square(), 1 - BETAS[1])
    spread = (square / (1 - BETAS[1] ** step)).sqrt_().add_(_TINY)
    direction = _rotated(mean, axes).div(spread).div_(1 - BETAS[0] ** step)
    direction = _rotated(direction, {side: each.T for side, each in axes.items()})
    if step % _STEPS_BETWEEN_AXES == 0:
        _turn_axes(state)
    return direction


def _rotated(matrix: Tensor, axes: dict[int, Tensor]) -> Tensor:
    matrix = axes[0].T @ matrix if 0 in axes else matrix
    return matrix @ axes[1] if 1 in axes else matrix


def _turn_axes(state: dict[str, Any]) -> None:
    """Find the principal axes again, and share the mean squares of the old among the new."""
    square = state["exp_avg_sq"]
    for side, products in state["products"].items():
        # In float64 and on the CPU, where a singular matrix is no trouble.
        totals, axes = (
            each.to(products) for each in torch.linalg.eigh(products.cpu().double().nan_to_num())
        )
        turn = state["axes"][side].T @ axes if side in state["axes"] else axes
        square = _rotated(square, {side: turn.square()}) + _TINY**2
        # Sharing alone would leak the large squares into the axes that have small ones.
        totals = totals.clamp(min=_RESOLUTION * totals[-1])
        square *= totals.unsqueeze(1 - side) / square.sum(1 - side, keepdim=True)
        state["axes"][side] = axes
    state["exp_avg_sq"] = square
