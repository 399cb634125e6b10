// One instruction set's copy of every vectorised loop.
#include "loops.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>
#include <memory>
#include <type_traits>
#include <utility>
#include <vector>
#if defined(__AVX2__)
#include <immintrin.h>
#endif

namespace INSTRUCTION_SET {
namespace {
#include "vectors.hpp"

#include "adaptive.hpp"
#include "fitting.hpp"
#include "patches.hpp"
#include "pointwise.hpp"
#include "sampling.hpp"
#include "scattered.hpp"
#include "separable.hpp"
#include "spline.hpp"
#include "variation.hpp"
#include "warp.hpp"
#include "winograd.hpp"

#include "layers.hpp"
#include "stage.hpp"
}  // namespace

extern const Loops loops = {separable, warp, warp_transpose, spline_recursion, adaptive, match_patches, filter_patches,
                            sample_planes, count_layers, arrange, into_slots, from_slots, tally, scattered, mix,
                            pack, power_law, look_up, neighbourhood, laplacian, shrink_gradients,
                            run_stage, compress, interleave, place_points, robust_products};
}  // namespace INSTRUCTION_SET
