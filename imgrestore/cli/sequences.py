"""The way from the options of any command to a batch of sequences."""

import shutil
import sys
import tempfile
from pathlib import Path

from ..batch.effects import Effect
from ..batch.jobs import Destination
from ..batch.sequence_jobs import sequence_jobs
from ..batch.sequences import SequenceFiles
from ..core.errors import UsageError
from ..formats.catalogue import extension_of
from ..formats.reading import STANDARD_STREAM
from ..formats.video.codecs import codec_name
from .options import Batch, frame_range
from .running import run_batch


def run_sequences(effect: Effect, inputs: list[str], batch: Batch, *, each: bool = False) -> int:
    if inputs == [STANDARD_STREAM] and not batch.scheduler:
        # A video is read several times over, which a pipe does not allow.
        with tempfile.TemporaryDirectory() as folder:
            with (spooled := Path(folder, "stdin")).open("wb") as stream:
                shutil.copyfileobj(sys.stdin.buffer, stream)
            return run_sequences(effect, [str(spooled)], batch, each=each)
    jobs = sequence_jobs(inputs, Destination(batch.output, batch.ext), batch.recursive, each=each)
    if not any(job.is_video for job in jobs):
        pages = frame_range(batch.frame_range)
        return run_batch(SequenceFiles(effect, pages, batch.ext, batch.overwrite, batch.skip_existing), jobs, batch)
    if not all(job.is_video for job in jobs):
        raise UsageError("some results would be videos and others not; choose one format with --ext")
    if batch.depth == "float":
        raise UsageError("a video holds 8 or 10 bits; give --depth 8, or --depth 16 for ten")
    for job in jobs:
        codec_name(extension_of(job.target), batch.codec, deep=False)
    from ..batch.videos import VideoFiles

    return run_batch(VideoFiles(effect, batch.codec), jobs, batch._replace(ext=None))
