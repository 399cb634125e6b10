// Scattered samples of a four-tap spline: reading them from a plane, or spreading back what they differ by from data.
// Samples are sorted into slots by the first node that they read. Each SLOTS nodes of a row have as many layers of
// slots as their fullest node needs, so that a vector of samples reads a vector of neighbouring nodes.

// Each frame's samples run down the whole plane. Taking a few from each in turn keeps their slots in the cache.
template <class Body> INLINE void in_turns(const Runs& runs, Body body) {
    const Index turns = runs.size() / 16384 + 1;
    for (Index turn = 0; turn < turns; turn++)
        for (Index run = 0; run < runs.count; run++) {
            const Index length = runs.length(run), first = length * turn / turns;
            body(run, first, length * (turn + 1) / turns - first);
        }
}

// For each sample, the first node that it reads, counted in whole groups. All that reach outside share one after the last.
INLINE void first_nodes(const float* __restrict x, const float* __restrict y, float offset, Index count, Index rows, Index cols, int32_t* __restrict nodes) {
    const int32_t line = groups_in(cols) * SLOTS, outside = rows * line;
    const float right = cols - 2, bottom = rows - 2;
    for (Index i = 0; i < count; i++) {
        const float u = x[i] + offset, v = y[i] + offset;
        const bool inside = (u >= 1) & (v >= 1) & (u < right) & (v < bottom);
        nodes[i] = inside ? (int32_t(v) - 1) * line + int32_t(u) - 1 : outside;
    }
}

void count_layers(const Places& at, Index rows, Index cols, int32_t* starts) {
    const Index groups = rows * groups_in(cols);
    std::vector<int32_t> filled(groups * SLOTS + 1), nodes;
    in_turns(at.runs, [&](Index run, Index first, Index count) {
        nodes.resize(count);
        first_nodes(at.x[run] + first, at.y[run] + first, at.offset, count, rows, cols, nodes.data());
        for (int32_t node : nodes) filled[node]++;
    });
    starts[0] = 0;
    for (Index group = 0; group < groups; group++) {
        int32_t layers = 0;
        for (Index lane = 0; lane < SLOTS; lane++) layers = std::max(layers, filled[group * SLOTS + lane]);
        starts[group + 1] = starts[group] + layers;
    }
}

// `fractions` has two rows, each with one spare slot after the last layer.
void arrange(const Places& at, Index rows, Index cols, const int32_t* starts, int32_t* slots, float* fractions) {
    const Index groups = rows * groups_in(cols);
    const uint32_t spare = uint32_t(starts[groups]) * SLOTS;
    const std::unique_ptr<uint32_t[]> vacant(new uint32_t[groups * SLOTS + 1]);
    for (Index group = 0; group < groups; group++)
        for (Index lane = 0; lane < SLOTS; lane++) vacant[group * SLOTS + lane] = uint32_t(starts[group]) * SLOTS + lane;
    vacant[groups * SLOTS] = spare;
    in_turns(at.runs, [&](Index run, Index first, Index count) {
        const float *x = at.x[run] + first, *y = at.y[run] + first, offset = at.offset;
        int32_t* own = slots + at.runs.start(run) + first;
        first_nodes(x, y, offset, count, rows, cols, own);
        for (Index i = 0; i < count; i++) {
            const uint32_t slot = std::min(vacant[own[i]], spare);
            vacant[own[i]] = slot + SLOTS, own[i] = slot;
            const float u = x[i] + offset, v = y[i] + offset;
            if (slot < spare) fractions[slot] = u - int32_t(u), fractions[spare + 1 + slot] = v - int32_t(v);
        }
    });
}

// From each frame's (planes, samples) into (planes, last + 1). Here and below, a slot beyond the last is taken for the last.
void into_slots(const int32_t* slots, const Runs& runs, uint32_t last, const float* const* sources, Index planes, float* target) {
    in_turns(runs, [&](Index run, Index first, Index count) {
        const int32_t* own = slots + runs.start(run) + first;
        for (Index plane = 0; plane < planes; plane++) {
            const float* from = sources[run] + plane * runs.length(run) + first;
            float* to = target + plane * (Index(last) + 1);
#pragma GCC unroll 4
            for (Index i = 0; i < count; i++) to[std::min(uint32_t(own[i]), last)] = from[i];
        }
    });
}

void from_slots(const int32_t* slots, const Runs& runs, uint32_t last, const float* source, float* target) {
    in_turns(runs, [&](Index run, Index first, Index count) {
        const Index start = runs.start(run) + first;
#pragma GCC unroll 4
        for (Index i = start; i < start + count; i++) target[i] = source[std::min(uint32_t(slots[i]), last)];
    });
}

// Adds each weight to the nearest point of a plane that has `fineness` points to each of the places' steps.
void tally(const Places& at, const float* const* weights, float fineness, Index rows, Index cols, float* totals) {
    std::vector<int32_t> points;
    in_turns(at.runs, [&](Index run, Index first, Index count) {
        const float *x = at.x[run] + first, *y = at.y[run] + first, *own = weights[run] + first, offset = at.offset;
        auto nearest = [&](float place, float last) { return int32_t(std::min(std::max(0.f, fineness * (place + offset) + 0.5f), last)); };
        points.resize(count);
        for (Index i = 0; i < count; i++) points[i] = nearest(y[i], rows - 1) * int32_t(cols) + nearest(x[i], cols - 1);
        for (Index i = 0; i < count; i++) totals[points[i]] += own[i];
    });
}

template <int... Lane> INLINE Vec after(Vec previous, Vec next, std::integer_sequence<int, Lane...>) {
    return shuffle<(LANES - 1 + Lane)...>(previous, next);
}

template <Reading Use> void scattered_as(const Slots at, const float* source, const Misfit misfit, float* target) {
    constexpr bool Spreads = Use == Reading::spread;
    const Index groups = groups_in(at.cols), line = (groups + 1) * SLOTS;
    Scratch read_ring(4 * line), spread_ring(4 * line);
    float cubics[16];
    std::copy_n(at.cubics, 16, cubics);
    for (Index y = 0; y < at.rows; y++) {
        for (Index row = y ? y + 3 : 0; row < std::min(y + 4, at.rows); row++)
            std::copy_n(source + row * at.cols, at.cols, read_ring + row % 4 * line);
        const float* from[4];
        float* to[4];
        for (Index j = 0; j < 4; j++) from[j] = read_ring + (y + j) % 4 * line, to[j] = spread_ring + (y + j) % 4 * line;
        Vec carried[4][3] = {}, squares = {};
        for (Index x = 0; x < groups * SLOTS; x += LANES) {
            const int32_t* layers = at.starts + y * groups + x / SLOTS;
            Vec sums[4][4] = {};
            for (Index slot = Index(layers[0]) * SLOTS + x % SLOTS; slot < Index(layers[1]) * SLOTS; slot += SLOTS) {
                Vec across[4], down[4], value = {};
                tap_weights<4>(cubics, load(at.across + slot), across);
                tap_weights<4>(cubics, load(at.down + slot), down);
#pragma GCC unroll 4
                for (int j = 0; j < 4; j++) {
                    const float* row = from[j] + x;
                    value += down[j] * (across[0] * load(row) + across[1] * load(row + 1) + across[2] * load(row + 2) + across[3] * load(row + 3));
                }
                if constexpr (Spreads) {
                    for (Index c = 0; c < misfit.colours; c++) value -= misfit.mixture[c] * load(misfit.data + c * misfit.size + slot);
                    value *= load(misfit.weights + slot);
#pragma GCC unroll 16
                    for (int tap = 0; tap < 16; tap++) sums[tap / 4][tap % 4] += value * down[tap / 4] * across[tap % 4];
                } else if constexpr (Use == Reading::squared) squares += load(misfit.weights + slot) * value * value;
                else write(target + slot, value);
            }
            // Each further tap lands one node on: the sums move over by a lane, into the next vector at the end.
#pragma GCC unroll 4
            for (int j = 0; Spreads && j < 4; j++) {
                Vec sum = sums[j][3];
#pragma GCC unroll 3
                for (int i = 2; i >= 0; i--) {
                    const Vec moved = after(carried[j][i], sum, std::make_integer_sequence<int, LANES>{});
                    carried[j][i] = sum, sum = sums[j][i] + moved;
                }
                write(to[j] + x, load(to[j] + x) + sum);
            }
        }
        if (Spreads) std::copy_n(to[0], at.cols, target + y * at.cols), std::fill_n(to[0], line, 0.f);
        if (Use == Reading::squared) target[y] = total(squares);
    }
}

void scattered(Reading use, const Slots& at, const float* source, const Misfit& misfit, float* target) {
    (use == Reading::kept ? scattered_as<Reading::kept> : use == Reading::spread ? scattered_as<Reading::spread> : scattered_as<Reading::squared>)(at, source, misfit, target);
}
