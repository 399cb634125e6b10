"""The way from the options of any command to a batch of sequences."""

import contextlib
import sys
from pathlib import Path

from ..batch.effects import Effect
from ..batch.jobs import Destination
from ..batch.sequence_jobs import passed_over, sequence_jobs
from ..batch.sequences import SequenceFiles
from ..core.errors import UsageError
from ..formats.atomic import temporary_copy
from ..formats.catalogue import extension_of
from ..formats.reading import STANDARD_STREAM
from ..formats.video.codecs import codec_name
from .console import say
from .options import Batch, frame_range
from .running import run_batch


def _is_pipe(given: str) -> bool:
    return given == STANDARD_STREAM or Path(given).is_fifo()


def run_sequences(
    effect: Effect, inputs: list[str], batch: Batch, *, each: bool = False, pipe: str | None = None
) -> int:
    if len(inputs) == 1 and _is_pipe(given := inputs[0]) and not batch.scheduler:
        # A sequence is read several times over, which a pipe does not allow.
        is_stdin = given == STANDARD_STREAM
        with (
            contextlib.nullcontext(sys.stdin.buffer) if is_stdin else Path(given).open("rb") as stream,
            temporary_copy(stream, "stdin" if is_stdin else Path(given).name) as copy,
        ):
            return run_sequences(effect, [str(copy)], batch, each=each, pipe=given)
    to = Destination(batch.output, batch.ext)
    jobs = sequence_jobs(inputs, to, batch.recursive, each=each)
    for warning in passed_over(inputs, to, batch.recursive, jobs):
        say(f"warning: {warning}")
    stills = SequenceFiles(effect, frame_range(batch.frame_range), batch.ext, batch.overwrite, batch.skip_existing)
    if not (video_jobs := [job for job in jobs if job.is_video]):
        return run_batch(stills, jobs, batch, pipe=pipe)
    if batch.depth == "float":
        raise UsageError("a video holds 8 or 10 bits; give --depth 8, or --depth 16 for 10 bits")
    for job in video_jobs:
        codec_name(extension_of(job.target), batch.codec)
    from ..batch.video_jobs import VideoFiles, VideosAndStills

    return run_batch(
        VideosAndStills(VideoFiles(effect, batch.codec), stills), jobs, batch._replace(ext=None), pipe=pipe
    )
