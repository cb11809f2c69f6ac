"""Standard errors from the observed information."""

from collections.abc import Callable
from typing import Any

import numpy as np


def standard_errors(
    log_density: Callable[..., Any], data: np.ndarray, parameters: np.ndarray
) -> np.ndarray:
    """``(series, k)``; NaN where the likelihood has no smooth peak.

    Args:
        log_density: A torch function of the data and then each parameter.
        data: ``(series, n)``, NaN where missing.
        parameters: The optimum, ``(series, k)``.
    """
    import torch

    with torch.inference_mode(False), torch.enable_grad():
        values, point = torch.tensor(data), torch.tensor(parameters, requires_grad=True)
        filled = values.where(~values.isnan(), values.nanmedian(1, keepdim=True).values)
        total = log_density(filled, *point.split(1, dim=1)).where(~values.isnan(), 0.0).sum()
        (slope,) = torch.autograd.grad(total, point, create_graph=True)
        rows = [torch.autograd.grad(part.sum(), point, retain_graph=True)[0] for part in slope.T]
        factor, failed = torch.linalg.cholesky_ex(-torch.stack(rows, dim=1))
        factor[failed > 0] = torch.nan
        return torch.cholesky_inverse(factor).diagonal(dim1=1, dim2=2).sqrt().numpy()
