import numpy as np
import pytest

from support.yard import summary
from synloc_ros.formats.channels import write_channels
from synloc_ros.radio.channels.nlos import Network
from synloc_ros.training import corpus

pytest.importorskip("skl2onnx", reason="needs the train extra")


def test_a_seed_rebuilds_the_same_model(synloc, tmp_path):
    for name in "ab":
        assert (
            synloc("train-nlos", "--model", "paper", "--channels", 2000, "--out", tmp_path / name)[
                0
            ]
            == 0
        )
    probe = np.random.default_rng(0).random((5, 64), dtype=np.float32)
    first, second = (Network(tmp_path / name / "nlos.onnx").p_nlos(probe) for name in "ab")
    assert first == pytest.approx(second)
    assert summary(tmp_path / "a")["held_out"]["accuracy_share"] > 0.8


def labelled_log(folder, labelled):
    folder.mkdir()
    write_channels(
        folder / "channels.npz",
        [(k * 10**12, "vehicle", c) for k, (c, _, _) in enumerate(labelled)],
    )
    lines = [f"{k},x,{int(not blocked)},{link}" for k, (_, blocked, link) in enumerate(labelled)]
    (folder / "truth_links.csv").write_text("\n".join(["time,anchor,los,link", *lines]))
    return folder


def named(channel):
    return type(channel)(
        "x", channel.response, channel.frequencies, channel.carrier, channel.elements
    )


@pytest.mark.parametrize("flags", [[], ["--fine-tune", "default"]])
def test_training_on_own_channels(synloc, tmp_path, flags):
    batch = corpus.paper_batch(np.random.default_rng(0))
    log = labelled_log(
        tmp_path / "log", [(named(c), blocked, k) for k, (c, blocked) in enumerate(batch)]
    )
    assert synloc("train-nlos", log, *flags, "--out", tmp_path / "out")[0] == 0
    assert summary(tmp_path / "out")["held_out"]["accuracy_share"] > 0.85


def test_the_split_by_link_does_not_reward_memorising(synloc, tmp_path):
    rng = np.random.default_rng(0)
    channels = [named(c) for c, _ in corpus.paper_batch(rng)][:40]
    rows = [(c, bool(link % 2), link) for link, c in enumerate(channels) for _ in range(10)]
    assert (
        synloc("train-nlos", labelled_log(tmp_path / "log", rows), "--out", tmp_path / "out")[0]
        == 0
    )
    assert summary(tmp_path / "out")["held_out"]["accuracy_share"] < 0.75
