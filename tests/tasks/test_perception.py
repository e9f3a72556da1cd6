"""What a PPO policy's perception learns from the simulator's truth, on made-up gels whose answer is known."""

import pytest
import torch

from tactlab_tasks.learning.perception import Perception, Scaler, Sizes
from tactlab_tasks.learning.perception_training import PerceptionTraining

SIZES = Sizes(state=3, history=2, actions=2, reading=40, gels=2, unseen=1, image=())
GEL_OF = torch.arange(40) % 2


@pytest.fixture
def patterns():
    """The markers' response to each of two gels' wrenches. Shear is a hundred times fainter than a press."""
    torch.manual_seed(0)
    strength = torch.tensor([0.05, 0.05, 5, 1, 1, 1]).repeat(2)[:, None]
    return torch.randn(12, 40) * strength * (torch.arange(12)[:, None] // 6 == GEL_OF)


def observations(patterns, count=512):
    wrenches = torch.randn(count, 2, 12)
    policy = torch.cat([torch.randn(count, 7), (wrenches @ patterns).flatten(1)], 1)
    return {"policy": policy, "wrench": wrenches[:, 0], "unseen": 1e-3 * (wrenches[:, 0, :1] - wrenches[:, 1, :1])}


def trained(batches, sizes=SIZES, gain_error=1.0):
    training = PerceptionTraining(Perception(sizes), GEL_OF[: sizes.reading], [gain_error] * 3, 0.0)
    for batch in batches:
        with torch.no_grad():
            training.observe(batch, remember=True)
        training.update()
    return training


def test_it_reads_each_gels_wrench_and_estimates_the_change_of_a_faint_shear(patterns):
    training, fresh = trained(observations(patterns) for _ in range(10)), observations(patterns)
    torch.testing.assert_close(patterns @ training.perception.readout, torch.eye(12), atol=0.01, rtol=0)
    assert not training.perception.readout[GEL_OF == 0, 6:].any()
    seen = training.observe(fresh, remember=False)
    assert (seen["percept"][:, -1:] - seen["truth"]).std() < 0.25 * seen["truth"].std()


def test_one_crash_spoils_neither_the_readout_nor_the_scaling(patterns):
    batch = observations(patterns)
    batch["wrench"][0], batch["policy"][0] = 1e5, 1e4
    perception = trained([batch]).perception
    torch.testing.assert_close(patterns @ perception.readout, torch.eye(12), atol=0.01, rtol=0)
    assert perception.scaler.deviation.max() < 2


def test_it_finds_a_spot_in_an_image():
    def batch():
        column, image = torch.randint(4, 28, (128,)), torch.zeros(128, 3, 24, 32)
        image[torch.arange(128), 0, :, column] = 0.3
        return {
            "policy": torch.zeros(128, 2),
            "wrench": torch.zeros(128, 6),
            "unseen": column[:, None] / 1,
            "image": image,
        }

    torch.manual_seed(0)
    training = trained((batch() for _ in range(25)), Sizes(0, 1, 2, 0, 1, 1, (3, 24, 32)))
    seen = training.observe(batch(), remember=False)
    assert (seen["percept"][:, -1:] - seen["truth"]).std() < 0.3 * seen["truth"].std()


def test_errors_in_the_wrenches_last_for_an_episode(patterns):
    training, batch = trained([observations(patterns)], gain_error=1.5), observations(patterns)
    before = training.observe(batch, remember=False)["percept"]
    training.restart(torch.arange(512) < 100)
    changed = (training.observe(batch, remember=False)["percept"] != before).any(1)
    assert changed.tolist() == [True] * 100 + [False] * 412


def test_a_policy_trained_without_touch_ignores_it(patterns):
    perception, felt = trained([observations(0 * patterns)]).perception, observations(patterns)["policy"]
    assert torch.equal(perception(felt), perception(felt * (torch.arange(felt.shape[1]) < 7)))


def test_a_fine_action_keeps_its_range_and_has_small_steps_just_above_zero():
    perception = Perception(SIZES)
    perception.fineness[1] = 5
    outputs = torch.tensor([-1, -0.1, 0, 0.1, 1])[:, None].repeat(1, 2)
    actions = perception.to_task(outputs, torch.zeros(len(outputs), perception.size))
    assert actions[:, 1].tolist() == pytest.approx([-1, -0.1, 0, 0.00702, 1], abs=1e-5)
    assert torch.equal(actions[:, 0], outputs[:, 0])
    torch.testing.assert_close(perception.from_task(actions), outputs)


def test_a_limited_action_is_a_share_of_its_estimated_limit():
    perception = Perception(SIZES)
    perception.limits[-1, 1] = 1
    perception.unseen_scaler.centre[-1], perception.unseen_scaler.deviation[-1] = -2.0, 0.5
    outputs, percept = torch.tensor([-0.5, 0.5, 3])[:, None].repeat(1, 2), torch.zeros(3, perception.size)
    percept[:, -1] = torch.tensor(2.0).asinh()  # Two deviations up, so the limit is 1/e.
    expected = torch.tensor([[-0.5, -0.5], [0.5, 0.5 / torch.e], [1, 1 / torch.e]])
    torch.testing.assert_close(perception.to_task(outputs, percept), expected)


def test_the_scaler_brings_millimetres_to_one_and_a_constant_to_zero():
    scaler, values = Scaler(2, 1e-6), torch.stack([1e-3 * torch.tensor([1.0, 3.0]), torch.full((2,), 7.0)], 1)
    scaler.update(values)
    torch.testing.assert_close(scaler(values), torch.tensor([[-1.0, 0], [1, 0]]))
