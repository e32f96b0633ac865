"""The census as pieces of a table, read as a survey is and under the names that were asked for."""

from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self, cast

import polars as pl

from fractile.analyses.poverty_map.inputs.kept import KeptCensus, kept_census
from fractile.analyses.poverty_map.options import Census
from fractile.data.dataset import Dataset
from fractile.engine.errors import Fix, InputError
from fractile.engine.progress import Progress
from fractile.files.choices import ImportChoices
from fractile.files.formats import format_of
from fractile.files.names import spelt
from fractile.files.pieces import column_names, file_checksum, read_pieces
from fractile.files.spellings import MISSING_NUMBER
from fractile.text import say, sentences

PIECE_ROWS = 500_000


@contextmanager
def _reading() -> Iterator[None]:
    """A reader's remedies are import choices, which would otherwise change the survey's."""
    try:
        yield
    except InputError as error:
        fixes = [Fix(fix.label, {"census": {**fix.options, **fix.choices}}) for fix in error.fixes]
        place = say("The census's own import choices go under [census].") if fixes else None
        said = sentences(say("The census cannot be read."), error.message, place)
        raise InputError(said, *fixes) from None


@dataclass(frozen=True, eq=False)
class CensusSource:
    name: str
    path: str  # not a Path, which a worker on another system could not unpickle
    choices: ImportChoices
    data: Dataset | None  # if it was given from Python
    available: list[str]
    as_written: tuple[str, ...] = ()
    kept: KeptCensus | None = None

    @classmethod
    def open(cls, census: Census, keep: bool = False) -> Self:
        """With `keep`, what is read stays at hand for later runs."""
        data, choices, path = census.in_memory, census.choices, str(census.file.absolute())
        if data is not None:
            return cls(census.file.name, path, choices, data, data.columns)
        kept = kept_census(path, choices, keep) if census.file.is_file() else None
        with _reading():
            available = (kept and kept.available) or column_names(census.file, choices)
        if kept:
            kept.available = available
        return cls(census.file.name, path, choices, None, available, kept=kept)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"kept": None}  # a cluster's workers read the file themselves

    @property
    def format(self) -> str | None:
        return format_of(Path(self.path), self.choices.format) if self.data is None else None

    def own_name(self, name: str) -> str | None:
        """The file's column, in another letter case if that can mean no other."""
        return spelt([name], self.available).get(name)

    def has(self, name: str) -> bool:
        return self.own_name(name) is not None

    def keeping_codes(self, columns: Iterable[str]) -> Self:
        """With these columns read as they are written, where types come from the cells."""
        typed = {name.casefold() for name in self.choices.types}
        own = [n for n in map(self.own_name, columns) if n and n.casefold() not in typed]
        if not own or self.format not in ("text", "workbook"):
            return self
        types = {**self.choices.types, **dict.fromkeys(own, "text")}
        return replace(self, choices=self.choices.replace(types=types), as_written=tuple(own))

    def pieces(
        self,
        columns: Sequence[str],
        progress: Progress,
        only: tuple[str, list[object]] | None = None,
    ) -> Generator[Dataset, None, None]:
        """Close it when done: Windows cannot remove a passing copy that is still open."""
        own = {name: self.own_name(name) or name for name in columns}
        read = list(dict.fromkeys(own.values()))
        if self.data is not None:
            yield from (self._renamed(p, own) for p in _cut(self.data, read, progress))
            return
        wanted = (own[only[0]], only[1]) if only else None

        def from_file(names: list[str], reading: Progress) -> Iterator[Dataset]:
            found = read_pieces(self.path, names, reading, PIECE_ROWS, self.choices, wanted)
            with _reading(), closing(cast(Generator[Dataset, None, None], found)) as pieces:
                yield from pieces

        if self.kept and not only:
            found = self.kept.pieces(self.name, read, self.choices.types, from_file, progress)
        else:
            found = from_file(read, progress)
        with closing(cast(Generator[Dataset, None, None], found)) as pieces:
            yield from (self._renamed(piece, own) for piece in pieces)

    def _renamed(self, piece: Dataset, own: Mapping[str, str]) -> Dataset:
        def cells(name: str) -> pl.Series:
            column = piece.frame[name]
            if name not in self.as_written:
                return column
            return column.set(column.str.to_lowercase().is_in(MISSING_NUMBER), None)

        frame = pl.DataFrame([cells(theirs).alias(ours) for ours, theirs in own.items()])
        variables = {ours: piece.variable(theirs) for ours, theirs in own.items()}
        return replace(piece, frame=frame, variables=variables)

    def checksum(self, columns: Sequence[str], progress: Progress) -> str:
        if self.kept:
            self.kept.checksum = self.kept.checksum or file_checksum(self.path, progress)
            return self.kept.checksum
        if self.data is None:
            return file_checksum(self.path, progress)
        return self.data.checksum(self.own_name(name) or name for name in columns)


def _cut(data: Dataset, columns: list[str], progress: Progress) -> Iterator[Dataset]:
    for start in range(0, len(data), PIECE_ROWS):
        progress.update(start / len(data))
        rows = slice(start, start + PIECE_ROWS)
        yield replace(data, frame=data.frame[columns][rows], source_rows=data.row_numbers[rows])
