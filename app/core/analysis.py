"""What every analysis is: a declaration of options that can be run."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any, ClassVar

from fractile.core.design import Design
from fractile.core.options import Options
from fractile.core.sample import Sample, Selection
from fractile.core.version import VERSION
from fractile.engine.errors import InputError
from fractile.engine.parallel import ONE_BLAS_THREAD, available_workers
from fractile.engine.progress import Progress
from fractile.files import as_dataset
from fractile.results.figures import Figure
from fractile.results.result import Note, Provenance, Result
from fractile.results.tables import Table
from fractile.text import say, sentences

if TYPE_CHECKING:
    from fractile.files import Data

MOST_WORKERS = 1024
_WORTH_A_THREAD = 200_000  # values to checksum


@dataclass(frozen=True)
class Run:
    """How to carry an analysis out. Only the seed may change a digit."""

    seed: int
    workers: int
    progress: Progress
    scheduler: str | None = None


@dataclass(frozen=True)
class Findings:
    """An analysis's own part of a Result."""

    headline: str
    parts: Sequence[Table | Figure]  # sections follow their first parts' order
    method: str
    notes: Sequence[Note] = ()  # besides those given to the Sample
    inputs: Mapping[str, str] = field(default_factory=dict)  # other files: name and checksum
    model: Mapping[str, Any] = field(default_factory=dict)
    main: Sequence[str] = ()  # the parts of a short report, by name; else the first section's
    guide: str = ""  # for a lay reader: what is measured, such as what the poverty line means


def check_seed(seed: object) -> None:
    if not isinstance(seed, int) or not 0 <= seed < 2**63:
        raise InputError(
            say("The seed cannot be {seed}. Give a whole number, 0 or more.", seed=repr(seed))
        )


class Analysis(Options):
    """Subclasses declare their options, and import their statistics only inside `compute`."""

    name: ClassVar[str]
    title: ClassVar[str]
    question: ClassVar[str]  # one line for menus and the welcome page
    citations: ClassVar[tuple[str, ...]]
    needs_data: ClassVar[bool] = True
    takes_groups: ClassVar[bool] = True
    takes_scheduler: ClassVar[bool] = False

    @classmethod
    def place(cls) -> str:
        return say("the options of {analysis}", analysis=cls.name)

    @classmethod
    def warm_up(cls) -> None:
        """Compile or load this analysis's kernels. The window calls it in the background."""

    def compute(self, sample: Sample, run: Run) -> Findings:
        raise NotImplementedError

    def run(
        self,
        data: "Data | None" = None,
        design: Design | None = None,
        *,
        by: str | Sequence[str] = (),
        where: str | None = None,
        missing: Mapping[str, Sequence[float | str]] | None = None,
        computed: Mapping[str, str] | None = None,
        seed: int = 1,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
    ) -> Result:
        """Run on a Dataset, a file, a polars frame or a pandas frame."""
        run = self._plan(seed, workers, scheduler, progress)
        if data is None:
            raise InputError(
                say("{analysis} needs data. Name a file under [data].", analysis=self.name)
            )
        given: dict[str, Any] = {"by": by, "missing": missing or {}, "computed": computed or {}}
        selection = Selection(where=where, **given)
        if selection.by and not self.takes_groups:
            raise InputError(
                say("{analysis} cannot be split by groups. Remove 'by'.", analysis=self.name)
            )
        design = design or Design()
        data = as_dataset(data)
        data = data.spelt_as(
            {*Options.columns(self), *design.columns(), *selection.by, *selection.missing}
        )
        named = {*Options.columns(self), *design.columns(), *selection.named(data.columns)}
        with ONE_BLAS_THREAD:
            sample = Sample(data, design, selection)
        for name in self.columns():
            sample.data.column(name)  # a misspelt name is reported before any work
        # The work seldom fills every core from its start.
        with ONE_BLAS_THREAD, ThreadPoolExecutor(1) as beside:
            early = named.union(sample.read) & {*sample.data.columns}
            large = len(early) * len(sample.data) > _WORTH_A_THREAD
            digests = beside.submit(sample.data.digests, early) if large else None
            findings = self.compute(sample, run)
        known = digests.result() if digests else {}
        findings = replace(findings, method=sentences(findings.method, sample.design_text))
        if condition := sample.condition_text:
            findings = replace(
                findings,
                headline=sentences(findings.headline, condition),
                method=sentences(findings.method, condition),
            )
        return self._result(
            findings,
            run,
            sample.notes,
            data=sample.data.name,
            checksum=sample.data.checksum([*sample.read, *self.columns()], known),
            settings=selection.changed(),
            design=design.changed(),
            design_summary=design.summary(sample.design),
            rows=len(sample.data),
            rows_used=int(sample.used.sum()),
            left_out=sample.left_out,
        )

    def _plan(
        self, seed: int, workers: int | None, scheduler: str | None, progress: Progress | None
    ) -> Run:
        check_seed(seed)
        if workers is not None and not 1 <= workers <= MOST_WORKERS:
            raise InputError(
                say(
                    "Workers cannot be {workers}. Give 1 to {most}.",
                    workers=workers,
                    most=MOST_WORKERS,
                )
            )
        if scheduler and not self.takes_scheduler:
            raise InputError(
                say(
                    "{analysis} runs on one machine only. Leave the scheduler out.",
                    analysis=self.name,
                )
            )
        return Run(seed, workers or available_workers(), progress or Progress(), scheduler)

    def _result(self, findings: Findings, run: Run, notes: Sequence[Note], **facts: Any) -> Result:
        run.progress.update(1.0)
        return Result(
            analysis=self.name,
            title=self.title,
            headline=findings.headline,
            tables={part.name: part for part in findings.parts if isinstance(part, Table)},
            figures={part.name: part for part in findings.parts if not isinstance(part, Table)},
            sections=tuple(dict.fromkeys(part.section for part in findings.parts)),
            notes=(*notes, *findings.notes),
            method=findings.method,
            citations=self.citations,
            provenance=Provenance(
                version=VERSION,
                created=datetime.now(UTC).isoformat(timespec="seconds"),
                seed=run.seed,
                options=self.model_dump(mode="json", exclude_none=True),
                inputs=findings.inputs,
                **facts,
            ),
            model=findings.model,
            main=tuple(findings.main),
            guide=findings.guide,
        )


class Study(Analysis):
    """An analysis that simulates or computes its own data."""

    needs_data: ClassVar[bool] = False
    takes_groups: ClassVar[bool] = False

    def study(self, run: Run) -> Findings:
        raise NotImplementedError

    def run(
        self,
        data: "Data | None" = None,
        design: Design | None = None,
        *,
        seed: int = 1,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
        **selection: Any,
    ) -> Result:
        """Run the study. It reads no data; any that are given are noted and not used."""
        run = self._plan(seed, workers, scheduler, progress)
        unused = (
            [] if data is None else [Note(say("This study simulates; the data were not used."))]
        )
        with ONE_BLAS_THREAD:
            return self._result(self.study(run), run, unused)
