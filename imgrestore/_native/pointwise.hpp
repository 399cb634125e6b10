// Loops that do at once what would take NumPy a dozen passes over a plane.

// Planes of `weights @ pixel + offset`, from interleaved pixels.
template <class T, int Channels> void mix_as(const Image source, const float* weights, const float* offsets, Index planes, float* target) {
    for (Index y = 0; y < source.rows; y++)
        for (Index plane = 0; plane < planes; plane++) {
            const T* __restrict from = source.row<T>(y);
            float* __restrict to = target + (plane * source.rows + y) * source.cols;
            float mixture[Channels];
            std::copy_n(weights + plane * Channels, Channels, mixture);
            const float offset = offsets[plane];
            for (Index x = 0; x < source.cols; x++) {
                float sum = offset;
                for (int c = 0; c < Channels; c++) sum += mixture[c] * from[x * Channels + c];
                to[x] = sum;
            }
        }
}

void mix(const Image& source, const float* weights, const float* offsets, Index planes, float* target) {
    with_type(source.type, [&](auto type) { (source.channels == 1 ? mix_as<decltype(type), 1> : mix_as<decltype(type), 3>)(source, weights, offsets, planes, target); });
}

// Interleaved integers, from planes: `gain * value + offset`, rounded and clipped. NaN gives zero.
template <int Channels> void pack_as(const Planes source, float gain, float offset, const Image target) {
    const Scratch line(source.cols * Channels);
    const float most = target.type == Type::u8 ? 255 : 65535;
    for (Index y = 0; y < source.rows; y++) {
        const float* __restrict from = source.row(0, y);
        float* __restrict to = line;
        for (Index x = 0; x < source.cols; x++)
            for (int c = 0; c < Channels; c++) to[x * Channels + c] = std::min(std::max(0.f, gain * from[c * source.plane_stride + x] + offset), most);
        store_run(target, y, 0, line, source.cols);
    }
}

void pack(const Planes& source, float gain, float offset, const Image& target) { (source.count == 1 ? pack_as<1> : pack_as<3>)(source, gain, offset, target); }

// For positive, normal numbers, to about a millionth.
INLINE Vec raised(Vec base, float exponent) {
    const IntVec twos = ((IntVec)base - 0x3F3504F3) >> 23;
    const Vec mantissa = (Vec)((IntVec)base - (twos << 23)), ratio = (mantissa - 1) / (mantissa + 1), square = ratio * ratio;
    const Vec logarithm = exponent * (__builtin_convertvector(twos, Vec) + ratio * (2.88539008f + square * (0.96179669f + square * (0.57707802f + square * 0.41219858f))));
    const IntVec whole = __builtin_convertvector(logarithm + 256.5f, IntVec) - 256;
    const Vec rest = (logarithm - __builtin_convertvector(whole, Vec)) * 0.69314718f;
    const Vec power = 1 + rest * (1 + rest * (0.5f + rest * (1 / 6.f + rest * (1 / 24.f + rest * (1 / 120.f + rest * (1 / 720.f))))));
    return (Vec)((IntVec)power + (whole << 23));
}

void power_law(const PowerLaw law, const float* source, Index count, float* values, float* slopes) {
    for (Index i = 0; i < count; i += LANES) {
        const Vec t = (load(source + i, count - i) - law.origin) * law.scale, held = t > law.knee ? t : law.knee + Vec{};
        const Vec ratio = law.gain * raised(held < 1e12f ? held : 1e12f + Vec{}, law.power - 1);
        store(values + i, law.floor + ratio * (held + law.power * (t - held)), count - i);
        store(slopes + i, ratio * (law.power * law.scale), count - i);
    }
}

// The table's entry nearest to `(value - origin) * scale`; NaN takes the first.
void look_up(const float* __restrict table, Index size, float origin, float scale, const float* __restrict source, Index count, float* __restrict target) {
    const float last = size - 1;
    for (Index i = 0; i < count; i++) target[i] = table[int32_t(std::min(std::max(0.f, (source[i] - origin) * scale + 0.5f), last))];
}

INLINE float middle(float a, float b, float c) { return std::max(std::min(a, b), std::min(std::max(a, b), c)); }

// The median or the range of each 3x3 neighbourhood, from its sorted columns. The border is mirrored.
void neighbourhood(const float* source, Index rows, Index cols, bool median, float* target) {
    Scratch scratch(3 * (cols + 2));
    float *__restrict low = scratch + 1, *__restrict mid = scratch + cols + 3, *__restrict high = scratch + 2 * cols + 5;
    for (Index y = 0; y < rows; y++) {
        const float *here = source + y * cols, *above = source + mirrored(y - 1, rows) * cols, *below = source + mirrored(y + 1, rows) * cols;
        for (Index x = 0; x < cols; x++) {
            const float a = above[x], b = here[x], c = below[x];
            low[x] = std::min(std::min(a, b), c), mid[x] = middle(a, b, c), high[x] = std::max(std::max(a, b), c);
        }
        for (Index x : {Index(-1), cols}) low[x] = low[mirrored(x, cols)], mid[x] = mid[mirrored(x, cols)], high[x] = high[mirrored(x, cols)];
        auto least = [](const float* at) { const float a = at[-1], b = at[0], c = at[1]; return std::min(std::min(a, b), c); };
        auto most = [](const float* at) { const float a = at[-1], b = at[0], c = at[1]; return std::max(std::max(a, b), c); };
        float* __restrict to = target + y * cols;
        if (median) for (Index x = 0; x < cols; x++) to[x] = middle(most(low + x), middle(mid[x - 1], mid[x], mid[x + 1]), least(high + x));
        else for (Index x = 0; x < cols; x++) to[x] = most(high + x) - least(low + x);
    }
}

// `weight` times the negative five-point Laplacian, with mirrored borders.
void laplacian(const float* source, Index rows, Index cols, float weight, float* target) {
    for (Index y = 0; y < rows; y++) {
        const float *here = source + y * cols, *above = y ? here - cols : here, *below = y + 1 < rows ? here + cols : here;
        float* __restrict to = target + y * cols;
        auto at = [&](Index x, Index left, Index right) { to[x] = weight * ((2 * here[x] - above[x] - below[x]) + (2 * here[x] - here[left] - here[right])); };
        for (Index x = 1; x < cols - 1; x++) at(x, x - 1, x + 1);
        at(0, 0, std::min<Index>(1, cols - 1)), at(cols - 1, std::max<Index>(cols - 2, 0), cols - 1);
    }
}
