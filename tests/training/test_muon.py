import pytest
import torch

from recursivepeptide.training.muon import Muon


@pytest.mark.parametrize("shape", [(24, 64), (64, 24), (32, 32)])
def test_steps_agree_with_torchs_to_the_precision_of_bfloat16(shape):
    generator = torch.Generator().manual_seed(0)
    start = torch.randn(shape, generator=generator)
    ours, theirs = (torch.nn.Parameter(start.clone()) for _ in range(2))
    settings = {"lr": 0.01, "weight_decay": 0.03}
    optimizers = [
        Muon([{"params": [ours], **settings}]),
        torch.optim.Muon([{"params": [theirs], **settings}], adjust_lr_fn="match_rms_adamw"),
    ]
    for _ in range(4):
        ours.grad = torch.randn(shape, generator=generator)
        theirs.grad = ours.grad.clone()
        for optimizer in optimizers:
            optimizer.step()
    assert (ours - theirs).norm() < 0.05 * (theirs - start).norm()
    torch.testing.assert_close(*(optimizer.state_dict()["state"] for optimizer in optimizers))
