"""Read a file of many pages a few at a time, so that memory does not grow with its length."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..metadata.geometry import as_one_image
from . import pillow
from .picture import Picture, chosen_pages
from .request import OpenFile, Request

_BATCH_BYTES = 16e6
"""Pages are decoded in batches of about this size."""


class PagedFile:
    """`read` reads the file as it is asked to. With `whole`, all the wanted pages make one batch."""

    def __init__(self, read: Callable[[Request], Picture], file: OpenFile, pages: slice, *, whole: bool) -> None:
        self._read, self._file = read, file
        page_bytes = read(Request(slice(0, 1), file=file)).pages[0].nbytes
        self._chosen = chosen_pages(file.page_count, pages)
        self.count = len(self._chosen)
        self.held = self.count if whole else min(max(int(_BATCH_BYTES // page_bytes), 1), self.count)
        """How many pages are in memory at once."""
        self._all = read(Request(pages, file=file)) if self.held == self.count else None
        self._widest: np.ndarray | None = None
        self.first = self._all or self._batch(0, 1)
        """It has at least the first page, and the metadata of them all."""
        if self._all:
            self.count = self.held = len(self._all.pages)
        elif self.first.metadata.durations:
            self._survey_animation()

    def _batch(self, start: int, stop: int) -> Picture:
        numbers = self._chosen[start:stop]
        return self._read(Request(slice(numbers.start, numbers.stop, numbers.step), file=self._file))

    def _survey_animation(self) -> None:
        """Its frames' times, and whether it gains colour or transparency, show only when each is decoded."""
        durations, widest = list[int](), self.first.pages[0]
        for start in range(0, self.count, self.held):
            batch = self._batch(start, start + self.held)
            durations += batch.metadata.durations
            widest = pillow.alike([widest, batch.pages[0]])[0]
        metadata, self._widest = replace(self.first.metadata, durations=tuple(durations)), widest
        self.first = replace(self.first, pages=[widest], alpha=widest.shape[2:] in ((2,), (4,)), metadata=metadata)

    def pictures(self, start: int, stop: int) -> Iterator[Picture]:
        """One for each page."""
        for first in range(start, stop, self.held):
            batch, offset = (self._all, first) if self._all else (self._batch(first, min(first + self.held, stop)), 0)
            for index, page in enumerate(batch.pages[offset : offset + stop - first], offset):
                page = page if self._widest is None else pillow.alike([page, self._widest])[0]
                yield replace(batch, pages=[page], alpha=self.first.alpha, metadata=as_one_image(batch.metadata, index))
