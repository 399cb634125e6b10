"""Write a sequence as a video. It is encoded in segments, which are kept in a hidden folder and joined at the end."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from .. import __version__
from ..core.errors import InputError
from ..core.parallel import Progress, budget, prefetched
from ..core.pixels import with_channels
from ..formats.atomic import replacing
from ..formats.catalogue import extension_of
from ..formats.convert.depth import Span, flattened, has_own_range, rescaled
from ..formats.footage import NONE_DECODES, Source
from ..formats.inputs.fingerprints import Fingerprint
from ..formats.video.codecs import CODECS, CONTAINERS
from ..formats.video.encoding import Encoding, require_encoder, write_segment
from ..formats.video.events import merged, warnings_of
from ..formats.video.joining import Joiner
from ..formats.writing import loss_warning
from .effects import Effect
from .segments import Receipt, Segments
from .sequence_values import shared_span
from .sequences import Pace, frame_paths, results_of
from .work import Details, Files

SEGMENT = 250
"""The number of frames in a segment. It is the usual interval of key frames, so the cuts cost no compression."""
_ENCODER_BYTES, _MOST_LOOKAHEAD_BYTES = 170, 500e6
"""The bytes that an encoder needs for each pixel of a frame, and the most that its look-ahead takes in all."""


class VideoPlan:
    """The steps that write one video, with its source, its encoding and its segments."""

    def __init__(
        self, effect: Effect, codec: str | None, files: Files, target: str, source: Source, fingerprint: Fingerprint
    ) -> None:
        self.effect, self.source, self.files, self.fingerprint = effect, source, files, fingerprint
        footage, extension = source.footage, extension_of(target)
        if footage.header.channels - footage.alpha not in (1, 3):
            raise InputError(f"a video holds grey or three colours, not {footage.header.channels} channels; write TIFF")
        change = self.effect.change(footage)
        self.shape = change.after[:2]
        itemsize = files.dtype.itemsize if files.dtype else footage.header.itemsize
        header = footage.header._replace(rows=self.shape[0], cols=self.shape[1], itemsize=itemsize)
        self.encoding = Encoding.of(
            footage._replace(header=header, pixel_shape=self.effect.pixel_shape(footage)),
            extension,
            codec,
            files.options.quality,
        )
        require_encoder(self.encoding)
        self.deepen = np.dtype(np.uint16) if self.encoding.bits > 8 * footage.header.itemsize else None
        files.limits.require_result(header, target, None)
        settings = repr((__version__, fingerprint.content, self.effect.settings, self.encoding, files.options.pages))
        self.segments = Segments(target, settings, -(-footage.header.pages // SEGMENT))
        self.joiner = Joiner(CONTAINERS[extension], self.encoding, source, change.only_scales, files.options.strip)

    def frames_in(self, indices: Sequence[int]) -> range:
        return range(indices[0] * SEGMENT, min((indices[-1] + 1) * SEGMENT, self.source.footage.header.pages))

    def confirm_input(self) -> None:
        """Raise an error if the input has changed since the job began."""
        self.fingerprint = self.fingerprint.confirmed(frame_paths(self.files.job, self.files.options.pages))

    def reserve_memory(self) -> None:
        pixels = self.shape[0] * self.shape[1]
        encoder = min(_ENCODER_BYTES * pixels, _MOST_LOOKAHEAD_BYTES + 50 * pixels)
        self.files.reserve(self.effect.working_bytes(self.source.footage) + encoder)

    def rehearse(self) -> None:
        """Try the encoder and the muxer on a blank frame, so that a failure comes before the work."""
        self.reserve_memory()
        self.joiner.rehearse(self.segments.folder / "trial.nut")

    def _finish(self, index: int, frames: int) -> None:
        self.confirm_input()
        self.segments.finish(index, frames, self.source.events, self.files.warnings)

    def encode(self, indices: Sequence[int], details: Details, pace: Pace) -> None:
        """Encode consecutive segments in one run, so that the effect's state carries over from each to the next."""
        results = results_of(self.source, self.effect, self.frames_in(indices), details, self.deepen)
        encodable = _encodable(prefetched(results, budget()), self.source, self.encoding, self.files.warnings, pace)
        empty = set(indices)
        for index, frames in itertools.groupby(encodable, lambda numbered: numbered[0] // SEGMENT):
            self._finish(index, write_segment(str(self.segments.paths[index]), frames, self.encoding))
            empty.remove(index)
        for index in empty:
            self._finish(index, 0)

    def encode_one(self, index: int, progress: Progress) -> None:
        self.reserve_memory()
        self.encode([index], {}, Pace(progress, SEGMENT))

    def encode_missing(self, details: Details, progress: Progress) -> int:
        """Encode the unfinished segments. Returns the number of frames that were finished already."""
        total, missing = self.source.footage.header.pages, self.segments.missing()
        earlier = total - sum(len(self.frames_in([index])) for index in missing)
        pace = Pace(progress, total, earlier)
        for _, run in itertools.groupby(enumerate(missing), lambda pair: pair[1] - pair[0]):
            self.encode([index for _, index in run], details, pace)
        return earlier

    def receipts(self, details: Details, progress: Progress) -> list[Receipt]:
        """Every segment's receipt. A segment that was damaged or removed after encoding is encoded again, once."""
        for is_last_try in (False, True):
            receipts = [self.segments.receipt(index) for index in range(len(self.segments.paths))]
            if all(receipts):
                return list(filter(None, receipts))
            if not is_last_try:
                self.encode_missing(details, progress)
        raise InputError(f"another program keeps changing the files in {self.segments.folder}; stop it, and try again")

    def join(self, receipts: Sequence[Receipt]) -> None:
        paths = [path for path, receipt in zip(self.segments.paths, receipts, strict=True) if receipt.frames]
        if not paths:
            raise InputError(NONE_DECODES)
        with replacing(self.files.job.target, self.segments.folder) as stream:
            lost, warnings = self.joiner.write(stream, paths, sum(receipt.frames for receipt in receipts))
            self.confirm_input()
        self.segments.remove()
        self.files.warnings += [
            *(warning for receipt in receipts for warning in receipt.warnings),
            *warnings_of(merged(receipt.events for receipt in receipts)),
            *warnings,
            *loss_warning("", (), list(dict.fromkeys(lost))),
        ]

    def encoding_warnings(self) -> Iterator[str]:
        codec, (rows, cols) = self.encoding.codec, self.encoding.shape
        if self.encoding.chroma < self.source.footage.chroma:
            yield f"{codec} stores colour at half size (4:2:0), so colour has lost some sharpness"
        if self.files.options.quality is not None and codec == "ffv1":
            yield f"{codec} is lossless, so --quality has no effect"
        if self.files.options.quality is not None and (codec, self.encoding.chroma) == ("prores", "444"):
            yield f"{codec} has only one profile for 4:4:4, so --quality has no effect"
        if self.files.options.depth == "8" and CODECS[codec].always_deep:
            yield f"{codec} holds only ten bits, so --depth has no effect"
        if self.encoding.shape != self.shape:
            yield f"{codec} needs an even width and height, so the edge was repeated to make {cols}x{rows}"


def _encodable(
    results: Iterator[tuple[int, np.ndarray]], source: Source, encoding: Encoding, warnings: list[str], pace: Pace
) -> Iterator[tuple[int, np.ndarray]]:
    """The numbered results as the encoder takes them: of its bit depth, and without transparency."""
    dtype, alpha = np.dtype(np.uint8 if encoding.bits == 8 else np.uint16), source.footage.alpha
    spans: dict[np.dtype, Span] = {}
    for number, page in results:
        opacity = with_channels(page).shape[2] in (2, 4)
        if page.dtype != dtype:
            if page.dtype not in spans:
                spans[page.dtype] = Span.of([page], alpha) if has_own_range(page.dtype) else shared_span(source)
            span = spans[page.dtype]
            if not has_own_range(page.dtype):
                scaled = f"its values were scaled so that {span.black:g} is black and {span.white:g} white"
                messages = scaled, *span.clipping_warning([page], opacity, dtype)
                warnings += [each for each in messages if each not in warnings]
            page = rescaled(page, span, dtype, opacity)
        if opacity:
            warnings += {"a video holds no transparency, so it was laid over white"} - set(warnings)
        yield number, flattened(page) if opacity else page
        pace.tick()
