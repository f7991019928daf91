"""The driver's loop: keep a bounded number of blocks in flight, and store each as it returns."""

import math
from collections import deque
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, replace

import numpy as np

from pipeline.display.progress import Progress
from pipeline.run import signals
from pipeline.run.blocks import Blocks
from pipeline.run.compute import Computed, blank_values, keep_error
from pipeline.run.provisions import provided
from pipeline.run.trials import Trials
from pipeline.run.workers import WorkerLost, Workers
from pipeline.store.indexing import Box, Point, Region, part_of, size_of, split_off
from pipeline.store.store import Result, Store
from pipeline.studies.study import Study

_POLL_SECONDS = 0.2
_PIECES = 8  # a block whose worker died comes back in this many pieces, to close in on a point that kills
# A worker takes its queue with it, so a point is blamed only for a death that follows when it runs alone.
_LOSSES_BEFORE_ALONE = 2
_KILLED = "Its worker died three times while computing it: a crash, too little memory, or a time limit."


@dataclass(frozen=True)
class _Task:
    boxes: Sequence[Box]
    losses: int = 0
    is_trial: bool = False

    @property
    def runs_alone(self) -> bool:
        return self.is_trial or self.losses >= _LOSSES_BEFORE_ALONE


class Dispatcher:
    def __init__(self, store: Store, study: Study, target: Sequence[Region], progress: Progress) -> None:
        self._store = store
        self._study = study
        self._progress = progress
        self._blocks = Blocks(store, study, target, progress.total - progress.done)
        self.trials = Trials(self._blocks, target)
        self._retries: deque[_Task] = deque()
        self._in_flight: dict[Future[list[Computed]], _Task] = {}

    def run(self, workers: Workers) -> None:
        while True:
            count = workers.count()
            self._progress.show(count, workers.waiting_hint)
            # One task is sent even with no worker, which tells an adaptive cluster to start some.
            while len(self._in_flight) < max(1, count * workers.depth) and (task := self._next_task(count)):
                parts = [provided(part_of(self._store.sweep, box)) for box in task.boxes]
                self._in_flight[workers.submit(parts)] = task
            if not self._in_flight:
                return
            finished, _ = wait(self._in_flight, _POLL_SECONDS, FIRST_COMPLETED)
            signals.check()
            self._collect(finished)

    def _next_task(self, workers: int) -> _Task | None:
        if any(task.runs_alone for task in self._in_flight.values()):
            return None
        if point := self.trials.next_point():
            return None if self._in_flight else _Task([point], is_trial=True)
        while self._retries:
            if self._retries[0].runs_alone and self._in_flight:
                return None
            task = self._retries.popleft()
            if boxes := [part for box in task.boxes for part in self._blocks.wanted(box)]:
                return replace(task, boxes=boxes)
        boxes = self._blocks.next_block(max(1, workers))
        return _Task(boxes) if boxes else None

    def _collect(self, finished: set[Future[list[Computed]]]) -> None:
        returned: list[tuple[Box, Computed]] = []
        try:
            # Errors come last, so that one that ends the run costs no finished block.
            for future in sorted(finished, key=lambda future: future.exception() is not None):
                task = self._in_flight.pop(future)
                lost = isinstance(future.exception(), WorkerLost)
                if task.is_trial:
                    self.trials.verdict(task.boxes[0], not lost and bool(future.result()[0].done.all()))
                elif lost:
                    returned += self._after_loss(task)
                else:
                    for box, computed in zip(task.boxes, future.result(), strict=True):
                        self._blocks.learn(box, computed.seconds)
                        returned.append((box, computed))
        finally:
            self._keep(returned)

    def _after_loss(self, task: _Task) -> list[tuple[Box, Computed]]:
        """Queue a lost task again, or fail its one point."""
        points = sum(map(size_of, task.boxes))
        if task.runs_alone:
            (box,) = task.boxes
            values = blank_values(self._study, part_of(self._store.sweep, box))
            return [(box, Computed(np.zeros([1] * len(box), bool), values, {(0,) * len(box): _KILLED}, 0.0))]
        if points == 1:
            self._retries.append(replace(task, losses=task.losses + 1))
            return []
        rest = list(task.boxes)
        while rest:
            piece, others = split_off(rest.pop(), self._blocks.order, math.ceil(points / _PIECES))
            rest += others
            self._retries.append(_Task([piece]))
        return []

    def _keep(self, returned: Sequence[tuple[Box, Computed]]) -> None:
        failures = dict(self._store.records.failures)
        for box, computed in returned:
            failures = {point: error for point, error in failures.items() if not _holds(box, point)}
            for local, error in computed.errors.items():
                point = tuple(side[i] for side, i in zip(box, local, strict=True))
                keep_error(failures, point, error)
                self._progress.first_failure(self._store.sweep, point, error)
        if failures != self._store.records.failures:
            self._store.record(replace(self._store.records, failures=failures))
        results = [Result(box, computed.done, computed.values) for box, computed in returned]
        self._store.write(results)
        for result in results:
            self.trials.observe(result)
            done = int(np.count_nonzero(result.done))
            self._progress.advance(done, result.done.size - done)


def _holds(box: Box, point: Point) -> bool:
    return all(position in side for side, position in zip(box, point, strict=True))
