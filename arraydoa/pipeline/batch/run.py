"""Takes a plan through to its end, going on from where an earlier run stopped."""

import shutil
from collections.abc import Callable, Generator, Sequence
from contextlib import closing, nullcontext
from pathlib import Path
from typing import Protocol

from arraydoa.outputs.files.claims import Claim, remove_drafts
from arraydoa.outputs.files.safety import drafting
from arraydoa.outputs.files.write_errors import DiskFullError
from arraydoa.outputs.formats import format_of
from arraydoa.pipeline.batch.job import Job, Outcome, attempt
from arraydoa.pipeline.batch.journal import Journal, journal_path
from arraydoa.pipeline.batch.plan import Plan, output_files, parts_folder
from arraydoa.separation.writer import TRACK_FILES

Outcomes = Generator[tuple[int, Outcome], None, None]
Runner = Callable[[Sequence[Job]], Outcomes]


class Observer(Protocol):
    def begin(self, total: int, resumed: int) -> None: ...

    def advance(self) -> None:
        """A job has ended, in whatever order."""

    def report(self, job: Job, outcome: Outcome) -> None:
        """Called for every job, resumed ones too, in the order of the plan."""


def run_here(jobs: Sequence[Job]) -> Outcomes:
    for index, job in enumerate(jobs):
        yield index, attempt(job)


def run_batch(plan: Plan, runner: Runner, observer: Observer, *, resume: bool) -> list[Job]:
    """Returns the jobs that failed."""
    with nullcontext() if plan.combined is None else Claim(plan.combined):
        return _run(plan, runner, observer, resume)


def _run(plan: Plan, runner: Runner, observer: Observer, resume: bool) -> list[Job]:
    jobs = plan.jobs
    journal = Journal(journal_path(plan))
    recalled = {index: journal.recall(job) for index, job in enumerate(jobs)}
    unreported = {index: outcome for index, outcome in recalled.items() if outcome and resume}
    to_do = [index for index in range(len(jobs)) if index not in unreported]
    observer.begin(len(jobs), len(unreported))
    succeeded: list[bool] = []

    def report_in_order() -> None:
        while outcome := unreported.pop(len(succeeded), None):
            observer.report(jobs[len(succeeded)], outcome)
            succeeded.append(outcome.result is not None)

    report_in_order()
    try:
        with closing(runner([jobs[index] for index in to_do]) if to_do else run_here([])) as ended:
            for position, outcome in ended:
                if outcome.disk_full:
                    raise DiskFullError(f"{outcome.error}. The same command resumes the batch")
                journal.add(jobs[to_do[position]], outcome)
                unreported[to_do[position]] = outcome
                observer.advance()
                report_in_order()
    finally:
        remove_drafts(
            (path for job in jobs for path in output_files(job)),
            families=(job.outputs.separate / TRACK_FILES for job in jobs if job.outputs.separate),
        )

    if plan.combined is not None and any(succeeded):
        parts = [job.outputs.out for job, good in zip(jobs, succeeded, strict=True) if good]
        _join([part for part in parts if part], plan.combined)
    # Beside per-file outputs the journal stays, so that a growing archive costs only its new files.
    if plan.folder is None and all(succeeded):
        journal.remove()
    if plan.combined is not None and (all(succeeded) or not journal_path(plan).exists()):
        shutil.rmtree(parts_folder(plan.combined), ignore_errors=True)
    return [job for job, good in zip(jobs, succeeded, strict=True) if not good]


def _join(parts: Sequence[Path], combined: Path) -> None:
    header = format_of(combined).header
    with drafting(combined, keep_earlier=True) as draft, draft.open("wb") as whole:
        whole.write(header)
        for part in parts:
            with part.open("rb") as records:
                records.seek(len(header))
                shutil.copyfileobj(records, whole)
