// Scattered samples of a four-tap spline: reading them from a plane, or spreading back what they differ by from data.
// Samples are sorted into slots by the first node that they read. Each SLOTS nodes of a row have as many layers of
// slots as their fullest node needs, so that a vector of samples reads a vector of neighbouring nodes.

// Each frame's samples run down the whole plane. Taking a few from each in turn keeps their slots in the cache.
template <class Body> INLINE void in_turns(const Runs& runs, Body body) {
    const Index turns = runs.size() / 16384 + 1;
    for (Index turn = 0; turn < turns; turn++)
        for (Index run = 0; run < runs.count; run++) {
            const Index first = run ? runs.ends[run - 1] : 0, length = runs.ends[run] - first, end = first + length * (turn + 1) / turns;
            for (Index i = first + length * turn / turns; i < end; i++) body(i);
        }
}

void arrange(const float* __restrict x, const float* __restrict y, const Runs& runs, Index rows, Index cols, int32_t* starts, int32_t* __restrict slots) {
    const int32_t groups = groups_in(cols), line = groups * SLOTS, outside = rows * line;
    const float right = cols - 2, bottom = rows - 2;
    std::unique_ptr<int32_t[]> filled(new int32_t[outside + 1]());
    for (Index i = 0, count = runs.size(); i < count; i++) {
        const bool inside = (x[i] >= 1) & (y[i] >= 1) & (x[i] < right) & (y[i] < bottom);
        slots[i] = inside ? (int32_t(y[i]) - 1) * line + int32_t(x[i]) - 1 : outside;
    }
    in_turns(runs, [&](Index i) { filled[slots[i]]++; });
    starts[0] = 0;
    for (Index group = 0; group < rows * groups; group++) {
        int32_t *nodes = filled.get() + group * SLOTS, layers = 0;
        for (Index lane = 0; lane < SLOTS; lane++) layers = std::max(layers, nodes[lane]);
        std::fill_n(nodes, SLOTS, starts[group]);
        starts[group + 1] = starts[group] + layers;
    }
    const int32_t spare = uint32_t(starts[rows * groups]) * SLOTS;
    in_turns(runs, [&](Index i) { slots[i] = slots[i] == outside ? spare : uint32_t(filled[slots[i]]++) * SLOTS + (slots[i] & (SLOTS - 1)); });
}

// From the samples' order into the slots', or back. A slot beyond the last is taken for the last.
void reorder(const int32_t* slots, const Runs& runs, uint32_t last, bool into_slots, const float* source, float* target) {
    if (into_slots) in_turns(runs, [&](Index i) { target[std::min(uint32_t(slots[i]), last)] = source[i]; });
    else in_turns(runs, [&](Index i) { target[i] = source[std::min(uint32_t(slots[i]), last)]; });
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
