import copy

import torch

from neural_extremes.training.optimiser import BETAS, RotatedAdam


def collinear_problem():
    """A least squares whose answer lies in the small differences between its inputs."""
    generator = torch.Generator().manual_seed(0)
    common, own = torch.randn(2, 500, 6, generator=generator)
    inputs = common[:, :1] + 0.02 * own
    outputs = inputs @ torch.randn(6, 3, generator=generator)
    return lambda weight: (inputs @ weight - outputs).square().mean()


def descend(optimiser, weight, risk, steps):
    for step in range(steps):
        optimiser.param_groups[0]["lr"] = 0.05 * (1 - step / steps)
        optimiser.zero_grad()
        risk(weight).backward()
        optimiser.step()
    return weight.detach()


def test_a_vector_takes_the_steps_of_adam():
    risk, ours, theirs = collinear_problem(), *(torch.zeros(18, requires_grad=True) for _ in "ab")
    descend(RotatedAdam([ours], 1), ours, lambda flat: risk(flat.view(6, 3)), 50)
    descend(torch.optim.Adam([theirs], betas=BETAS), theirs, lambda flat: risk(flat.view(6, 3)), 50)
    torch.testing.assert_close(ours, theirs)


def test_a_matrix_learns_small_differences_sooner_than_under_adam():
    risk, ours, theirs = collinear_problem(), *(torch.zeros(6, 3, requires_grad=True) for _ in "ab")
    rotated = risk(descend(RotatedAdam([ours], 1), ours, risk, 400))
    plain = risk(descend(torch.optim.Adam([theirs], betas=BETAS), theirs, risk, 400))
    assert rotated < plain / 5


def test_it_goes_on_from_the_state_of_adam():
    risk, theirs = collinear_problem(), torch.zeros(6, 3, requires_grad=True)
    adam = torch.optim.Adam([theirs], betas=BETAS)
    ours = descend(adam, theirs, risk, 5).clone().requires_grad_()
    resumed = RotatedAdam([ours], 1)
    resumed.load_state_dict(copy.deepcopy(adam.state_dict()))
    # The axes first turn at the twentieth step.
    torch.testing.assert_close(descend(resumed, ours, risk, 10), descend(adam, theirs, risk, 10))
