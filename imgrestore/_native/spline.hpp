// One pole of the B-spline prefilter, in place, along both axes. Each end starts in the steady
// state of its own sample, so the caller adds a margin in which that start dies away.

// Lines of `count` floats lie `stride` apart, and the recursion runs from line to line.
void recurse(float* data, Index lines, Index stride, Index count, float pole) {
    const float gain = 1 - pole;
    auto step = [&](Index line, Index previous) {
        float* __restrict to = data + line * stride;
        const float* __restrict from = data + previous * stride;
        for (Index x = 0; x < count; x += LANES)
            store(to + x, gain * load(to + x, count - x) + pole * load(from + x, count - x), count - x);
    };
    for (Index line = 1; line < lines; line++) step(line, line - 1);
    for (Index line = lines - 2; line >= 0; line--) step(line, line + 1);
}

void spline_recursion(const Image& image, float pole) {
    const Index count = image.cols * image.channels, pixel = image.channels * LANES;
    recurse(image.row<float>(0), image.rows, image.stride, count, pole);
    Scratch columns(whole_vectors(count) * LANES);
    for (Index y = 0; y < image.rows; y += LANES) {
        const Index rows = std::min(LANES, image.rows - y);
        rows_to_columns(image.row<float>(y), image.stride, rows, count, columns);
        recurse(columns, image.cols, pixel, pixel, pole);
        columns_to_rows(columns, image.row<float>(y), image.stride, rows, count, false);
    }
}
