import numpy as np
import pytest
from scenes import burst, grey

from imgrestore.estimate.motion.alignment import Aligner
from imgrestore.estimate.motion.burst import refined, register
from imgrestore.model.frames import as_frames
from imgrestore.model.motion import Motion
from imgrestore.pipelines.registry import SUPERRES
from imgrestore.solve.options import Options

IMAGES, SHIFTS = burst(grey(192), count=5, reach=12)
FRAMES = as_frames(IMAGES, [""] * len(IMAGES), False)
OPTIONS = Options(method=SUPERRES.method("auto"), scale=2)


@pytest.mark.parametrize(("error", "searches"), [(0.4, 0), (9, 4)])
def test_a_registration_is_refined_and_searched_again_only_where_it_was_lost(error, searches, monkeypatch):
    first, searched, align = register(FRAMES, 0, OPTIONS), [], Aligner.align
    wrong = {index: each._replace(motion=Motion.shift(*SHIFTS[index] + error)) for index, each in first.matches.items()}
    monkeypatch.setattr(Aligner, "align", lambda *arguments: searched.append(1) or align(*arguments))
    found = refined(first._replace(matches=wrong), FRAMES, OPTIONS)
    assert len(searched) == searches
    np.testing.assert_allclose([frame.motion.shift_at(0, 0) for frame in found.burst.frames], SHIFTS, atol=0.05)
