from collections.abc import Sequence

from numpy import ndarray

def instruction_sets() -> list[str]: ...
def use_instruction_set(name: str, /) -> None: ...
def separable(
    source: ndarray,
    target: ndarray,
    down_first: ndarray,
    down: ndarray,
    across_first: ndarray,
    across: ndarray,
    accumulate: bool,
    /,
) -> None: ...
def warp(source: ndarray, target: ndarray, x: ndarray, y: ndarray, table: ndarray, taps: int, /) -> None: ...
def warp_affine(
    source: ndarray,
    target: ndarray,
    matrix: Sequence[float],
    table: ndarray,
    taps: int,
    outline: Sequence[float],
    colour: ndarray,
    /,
) -> None: ...
def warp_transpose(samples: ndarray, target: ndarray, x: ndarray, y: ndarray, table: ndarray, taps: int, /) -> None: ...
def spline_recursion(pixels: ndarray, pole: float, /) -> None: ...
def adaptive(
    source: ndarray,
    target: ndarray,
    down_gates: ndarray,
    across_gates: ndarray,
    down_first: ndarray,
    down: ndarray,
    across_first: ndarray,
    across: ndarray,
    /,
) -> None: ...
def match_patches(guide: ndarray, anchors: ndarray, radius: int, offsets: ndarray, distances: ndarray) -> None: ...
def filter_patches(
    noisy: ndarray,
    pilot: ndarray | None,
    offsets: ndarray,
    sizes: ndarray,
    tables: ndarray,
    sums: ndarray,
    weights: ndarray,
) -> None: ...
def modulus_sweep(frames: ndarray, filters: ndarray, step: float, dispersion: float, result: ndarray) -> None: ...

SLOTS: int
MOST_PLANES: int

def sample_planes(source: ndarray, x: ndarray, y: ndarray, cubics: ndarray, values: ndarray) -> None: ...
def count_layers(
    x: Sequence[ndarray], y: Sequence[ndarray], offset: float, rows: int, cols: int, starts: ndarray
) -> None: ...
def arrange(
    x: Sequence[ndarray],
    y: Sequence[ndarray],
    offset: float,
    rows: int,
    cols: int,
    starts: ndarray,
    slots: ndarray,
    fractions: ndarray,
) -> None: ...
def into_slots(slots: ndarray, frames: Sequence[ndarray], target: ndarray) -> None: ...
def from_slots(slots: ndarray, ends: ndarray, source: ndarray, target: ndarray) -> None: ...
def tally(
    x: Sequence[ndarray],
    y: Sequence[ndarray],
    offset: float,
    weights: Sequence[ndarray],
    fineness: float,
    totals: ndarray,
) -> None: ...
def read_slots(starts: ndarray, fractions: ndarray, cubics: ndarray, source: ndarray, values: ndarray) -> None: ...
def weigh_slots(
    starts: ndarray,
    fractions: ndarray,
    cubics: ndarray,
    source: ndarray,
    weights: ndarray,
    data: ndarray,
    mixture: ndarray,
    target: ndarray,
) -> None: ...
def square_slots(
    starts: ndarray, fractions: ndarray, cubics: ndarray, source: ndarray, weights: ndarray, sums: ndarray
) -> None: ...
def mix(source: ndarray, weights: ndarray, offsets: ndarray, target: ndarray) -> None: ...
def pack(source: ndarray, gain: float, offset: float, target: ndarray, /) -> None: ...
def power_law(law: Sequence[float], source: ndarray, values: ndarray, slopes: ndarray) -> None: ...
def look_up(table: ndarray, origin: float, scale: float, source: ndarray, values: ndarray) -> None: ...
def neighbourhood(source: ndarray, median: bool, target: ndarray) -> None: ...
def laplacian(source: ndarray, weight: float, target: ndarray) -> None: ...
def shrink_gradients(scene: ndarray, law: Sequence[float], state: ndarray, push: ndarray) -> None: ...
def place_points(
    matrix: ndarray, x: ndarray, y: ndarray, rows: int, cols: int, border: float, places: ndarray, inside: ndarray
) -> None: ...
def robust_products(
    columns: ndarray,
    target: ndarray,
    residual: ndarray,
    valid: ndarray,
    medians: float,
    least_reach: float,
    products: ndarray,
) -> float: ...
