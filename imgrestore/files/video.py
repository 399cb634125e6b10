"""Frames of a video file, through OpenCV."""

import os

import numpy as np

from ..core.errors import InputError, import_extra
from .picture import Admit, Header, Metadata, Picture, chosen_pages


def read(path: str, admit: Admit, pages: slice) -> Picture:
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")
    cv2 = import_extra("cv2", "video", "reading a video")
    capture = cv2.VideoCapture(path, cv2.CAP_FFMPEG)
    try:
        properties = (cv2.CAP_PROP_FRAME_HEIGHT, cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_COUNT, cv2.CAP_PROP_FPS)
        rows, cols, count, rate = map(capture.get, properties)
        if not capture.isOpened() or count < 1:
            raise InputError("it is a video that cannot be decoded: damaged, truncated, or of an unknown codec")
        chosen, frames = chosen_pages(int(count), pages), []
        admit(Header(int(rows), int(cols), 3, 1, len(chosen)))
        # Decoded from the start, because seeking lands on key frames.
        for index in range(chosen[-1] + 1):
            if not capture.grab():
                break
            if index in chosen:
                frames.append(np.ascontiguousarray(capture.retrieve()[1][..., ::-1]))
    finally:
        capture.release()
    if not frames:
        raise InputError("none of the wanted frames can be decoded")
    short = [f"only {len(frames)} of {len(chosen)} frames could be decoded"] if len(frames) < len(chosen) else []
    return Picture(
        frames,
        False,
        Metadata(transfer="srgb", durations=(round(1000 * chosen.step / (rate or 25)),) * len(frames)),
        short,
    )
