"""Run torch the same way whatever the caller has set, and change none of the caller's settings.

All that is set here belongs to the current thread, and is put back afterwards.
"""

import ctypes
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

#: Other devices, such as Apple's MPS, refuse float64.
_DOUBLE_DEVICES = ("cpu", "cuda")
_FIRST_PROCESS = os.getpid()
_CALLERS_DTYPE = ContextVar("the caller's default dtype", default=False)


def has_doubles(device: torch.device) -> bool:
    return device.type in _DOUBLE_DEVICES


def to_device(values: np.ndarray | Tensor, device: torch.device) -> Tensor:
    """A copy on the device, in float32 if that has no float64."""
    tensor = values if isinstance(values, Tensor) else torch.from_numpy(np.array(values))
    return (tensor if has_doubles(device) else tensor.float()).to(device)


@contextmanager
def isolated(device: torch.device | None = None, threaded: bool = False) -> Iterator[None]:
    """Torch with float32 and the CPU as defaults, with no autocast, on one thread.

    Batches are shared among the cores by ``in_parallel``. Torch's own team of threads does not
    survive a fork, and a child of a process that has used it hangs when it uses it too.

    Args:
        device: Another device on which to turn autocast off.
        threaded: Leave torch its threads, unless this is a forked process.
    """
    with ExitStack() as stack:
        if not threaded or os.getpid() != _FIRST_PROCESS:
            stack.enter_context(_one_thread())
        for kind in {"cpu", "cpu" if device is None else device.type}:
            if torch.amp.is_autocast_available(kind) and torch.is_autocast_enabled(kind):
                stack.enter_context(torch.autocast(kind, enabled=False))
        if torch.get_default_device().type != "cpu":
            stack.enter_context(torch.device("cpu"))
        if torch.get_default_dtype() != torch.float32:
            stack.enter_context(_SingleByDefault())
        yield


@contextmanager
def callers_dtype() -> Iterator[None]:
    """For the caller's own code, such as a simulator, which may need the default that was set."""
    token = _CALLERS_DTYPE.set(True)
    try:
        yield
    finally:
        _CALLERS_DTYPE.reset(token)


class _SingleByDefault(TorchFunctionMode):
    """Gives float32 wherever a result has another type only because that is the default."""

    def __torch_function__(
        self, func: Callable[..., Any], types: Any, args: Sequence[Any] = (), kwargs: Any = None
    ) -> Any:
        result, default = func(*args, **(kwargs or {})), torch.get_default_dtype()
        if not isinstance(result, Tensor) or result.dtype != default or func is Tensor.double:
            return result
        asked = _CALLERS_DTYPE.get() or _holds([*args, *(kwargs or {}).values()], default)
        return result if asked else result.float()


def _holds(value: Any, dtype: torch.dtype) -> bool:
    """Whether an argument asks for this type."""
    if isinstance(value, list | tuple):
        return any(_holds(each, dtype) for each in value)
    if isinstance(value, Tensor):
        return value.dtype == dtype
    return value is dtype or isinstance(value, np.ndarray | np.generic)


class DoublePrecision(TorchFunctionMode):
    """Gives float64 for every float32 result, so that any network runs after ``.double()``."""

    def __torch_function__(
        self, func: Callable[..., Any], types: Any, args: Sequence[Any] = (), kwargs: Any = None
    ) -> Any:
        result = (Tensor.double if func is Tensor.float else func)(*args, **(kwargs or {}))
        single = isinstance(result, Tensor) and result.dtype == torch.float32
        return result.double() if single else result


@cache
def _runtime() -> ctypes.CDLL:
    """Torch's library, through which the OpenMP and MKL that it is linked with are found."""
    return ctypes.CDLL(torch._C.__file__)


@contextmanager
def _one_thread() -> Iterator[None]:
    """``torch.set_num_threads`` would also set the count of every thread that starts later."""
    before = torch.get_num_threads()
    if before == 1 or not hasattr(_runtime(), "omp_set_num_threads"):
        yield
        return
    set_mkl = getattr(_runtime(), "MKL_Set_Num_Threads_Local", lambda count: 0)
    _runtime().omp_set_num_threads(1)
    mkl_before = set_mkl(1)
    try:
        yield
    finally:
        set_mkl(mkl_before)
        _runtime().omp_set_num_threads(before)
