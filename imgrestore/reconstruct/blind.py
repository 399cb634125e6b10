import math
import numpy as np
from ..model import psf
from .methods.tv import T
def find_single_blur(burst, area, grey): pass
def relative_blurs(burst, matches):
    variances = {burst.reference: 0.0} | {frame: match.extra_blur * burst.camera.scale**2 for frame, match in matches.items()}
    least=min(variances.values())
    return {f: v-least for f,v in variances.items()}
def set_gaussians(relative, width):
    for frame, variance in relative.items():
        frame.psf = psf.gaussian_of_width(math.sqrt(variance + width**2))
def common_width(trial): return T.get("w",0.7)
