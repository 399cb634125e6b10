// One round of total variation's splitting, a row at a time; solve/priors/variation.py has its equations.

void shrink_gradients(const float* scene, Index colours, Index rows, Index cols, const Shrinkage law, float* state, float* push) {
    const Index plane = rows * cols, line = cols + 1;
    Scratch scratch((2 * colours + 4) * line), from_above(colours * cols);
    float *__restrict share = scratch, *__restrict chroma_share = scratch + line, *__restrict mean = scratch + 2 * line, *__restrict aim = scratch + 3 * line + 1;
    float* fields = scratch + 4 * line;
    for (Index y = 0; y < rows; y++) {
        std::fill_n(share, cols, 0.f);
        for (Index c = 0; c < colours; c++) {
            const float *here = scene + c * plane + y * cols, *below = y + 1 < rows ? here + cols : here;
            const float *kept_down = state + c * plane + y * cols, *kept_across = kept_down + colours * plane;
            float *__restrict down = fields + c * line, *__restrict across = fields + (colours + c) * line;
            for (Index x = 0; x < cols; x++) down[x] = kept_down[x] + law.pace * (below[x] - here[x]);
            for (Index x = 0; x < cols - 1; x++) across[x] = kept_across[x] + law.pace * (here[x + 1] - here[x]);
            for (Index x = 0; x < cols; x++) share[x] += down[x] * down[x] + across[x] * across[x];
        }
        for (Index x = 0; x < cols; x++) share[x] = law.threshold / std::max(std::sqrt(share[x]), law.threshold + law.smoothing);
        for (Index x = 0; colours == 3 && x < cols; x++) {
            const float left = 1 - share[x], square = left * left;
            chroma_share[x] = 1 - square * square * left;
        }
        const float* own_share = colours == 3 ? chroma_share : share;
        for (Index axis = 0; axis < 2; axis++) {
            const float* first = fields + axis * colours * line;
            for (Index x = 0; colours == 3 && x < cols; x++) mean[x] = (share[x] - chroma_share[x]) * (first[x] + first[line + x] + first[2 * line + x]) * (1 / 3.f);
            for (Index c = 0; c < colours; c++) {
                const float* field = first + c * line;
                float *__restrict kept = state + (axis * colours + c) * plane + y * cols, *__restrict to = push + c * plane + y * cols, *__restrict above = from_above + c * cols;
                for (Index x = 0; x < cols; x++) {
                    const float excess = own_share[x] * field[x] + mean[x];
                    kept[x] = field[x] - law.relaxation * (field[x] - excess);
                    aim[x] = law.stiffness * (field[x] - 2 * excess);
                }
                if (axis) for (Index x = 0; x < cols; x++) to[x] += aim[x - 1] - aim[x];
                else for (Index x = 0; x < cols; x++) to[x] = above[x] - aim[x], above[x] = aim[x];
            }
        }
    }
}
