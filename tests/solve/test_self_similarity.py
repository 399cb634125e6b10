"""The patch prior between the network's passes."""

from scenes import burst, psnr
from skimage import data

from imgrestore import superres
from imgrestore.solve.self_similarity import SelfSimilarity


def test_a_brick_wall_gains_from_its_repetitions(monkeypatch):
    scene = data.brick()[:128, :128].astype(float)
    frames, _ = burst(scene, count=8, level=5)

    def score():
        return psnr(scene, superres(frames, scale=2, psf="gaussian:0.8").image)

    with_it = score()
    monkeypatch.setattr(SelfSimilarity, "__call__", lambda self, scene, last: scene)
    assert with_it > score() + 0.1


def test_the_last_pass_keeps_faint_detail_that_a_threshold_would_take(monkeypatch):
    scene = 128 + 0.15 * (data.grass()[:96, :96] - 128.0)
    scene[:, 48:] += 60
    frames, _ = burst(scene, count=8, level=2)

    def score():
        return psnr(scene, superres(frames, scale=2, psf="gaussian:0.8").image)

    with_gains, finish = score(), SelfSimilarity.__call__
    monkeypatch.setattr(SelfSimilarity, "__call__", lambda self, scene, last: finish(self, scene, last=False))
    assert with_gains > score() + 0.05
