"""The command line. Each command imports only what it needs."""

import argparse
import atexit
import gc
import json
import os
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from fractile.core.version import VERSION
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.text import number_text, shown
from fractile.text.catalogues import language_called, start_catalogue, system_code
from fractile.text.language import current_language, set_language
from fractile.ui.words import tr

if TYPE_CHECKING:
    from fractile.files.writing.outputs import OutputFolder
    from fractile.project.model import Project
    from fractile.results.result import Note, Result
    from fractile.running.job import Job

REPORT_FORMATS = ("html", "pdf", "docx", "xlsx")
BAD_INPUT = 2
COMPILE_FLAG = "--compile-kernels"  # how the window starts its helper process; not for users


def main(arguments: Sequence[str] | None = None) -> int:
    # Analyses share out their own work, and OpenBLAS's idle threads would spin beside theirs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    words = list(sys.argv[1:] if arguments is None else arguments)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console may lack the letters of a label
            stream.reconfigure(errors="backslashreplace")
    parser, commands = _parser()
    before = current_language()
    try:
        if words[:1] == [COMPILE_FLAG]:
            return _compile(words[1:])
        if not words or not (words[0] in commands or words[0].startswith("-")):
            return _window(words, commands)
        asked = parser.parse_args(words)
        set_language(language_called(getattr(asked, "language", None) or system_code()))
        return int(asked.command(asked))
    except InputError as error:
        _print(tr("Error: {message}", message=error.message))
    except OSError as error:
        from fractile.files.writing.atomic import unusable

        _print(tr("Error: {message}", message=unusable(error)))
    except KeyboardInterrupt:
        _print(tr("Stopped."))
        return 130
    finally:
        set_language(before)  # a script may call this
    return BAD_INPUT


def _parser() -> tuple[argparse.ArgumentParser, list[str]]:
    parser = argparse.ArgumentParser(
        prog="fractile",
        description="Household-survey statistics. With no command, 'fractile [FILE]' opens the "
        "window on a data file, analysis file or project.",
    )
    parser.add_argument("--version", action="version", version=f"Fractile {VERSION}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    run = commands.add_parser("run", help="run an analysis file")
    run.add_argument(
        "file",
        type=Path,
        metavar="ANALYSIS.toml",
        help="an analysis file, or a project to report on",
    )
    run.add_argument("--out", type=Path, required=True, metavar="DIR", help="folder for results")
    run.add_argument(
        "--report",
        default="html",
        metavar="FORMATS",
        help="any of html,pdf,docx,xlsx, or none (default: html)",
    )
    run.add_argument("--title", default="", help="the report's title")
    run.add_argument("--author", default="", help="the report's author")
    run.add_argument("--notes", default="", help="your own notes, to open the report")
    run.add_argument("--sections", metavar="NAMES", help="report only these, with commas between")
    run.add_argument("--annex", action="store_true", help="add all other tables and figures")
    run.add_argument("--language", metavar="CODE", help="en, fr or es (default: the system's)")
    run.add_argument("--map", metavar="FORMATS", help="export a map as any of geojson,gpkg,shp")
    run.add_argument("--workers", type=int, metavar="N", help="threads (default: one per core)")
    run.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler, for poverty maps")
    run.set_defaults(command=_run)

    describe = commands.add_parser("describe", help="show what is read from a data file")
    describe.add_argument("file", type=Path, metavar="FILE")
    describe.add_argument("--json", action="store_true", help="print JSON")
    describe.set_defaults(command=_describe)

    example = commands.add_parser("example", help="list the simulated examples, or write one")
    example.add_argument("name", nargs="?", metavar="NAME")
    example.add_argument("--out", type=Path, default=Path(), metavar="DIR", help="where to write")
    example.set_defaults(command=_example)

    verify = commands.add_parser("verify", help="recompute known results on this machine")
    verify.set_defaults(command=_verify)

    translate = commands.add_parser("translate", help="start a catalogue of your own translations")
    translate.add_argument("code", metavar="CODE", help="a language, such as fr, es_MX or pt")
    translate.set_defaults(command=_translate)
    return parser, list(commands.choices)


def _print(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _progress() -> Progress:
    """Reports on standard error every few seconds, so that quick runs stay quiet."""
    last = time.monotonic()

    def report(fraction: float, stage: str) -> None:
        nonlocal last
        if time.monotonic() - last > 3:
            last, percent = time.monotonic(), tr("{done:.0%}", done=fraction)
            _print(f"{percent:>4} {shown(stage)}")

    return Progress(report)


def _formats(text: str) -> list[str]:
    formats = [word.strip().lower() for word in text.split(",")]
    if formats == ["none"]:
        return []
    for name in formats:
        if name not in REPORT_FORMATS:
            raise InputError(
                tr(
                    "There is no report format '{name}'. Use {formats} or none.",
                    name=name,
                    formats=", ".join(REPORT_FORMATS),
                )
            )
    return formats


def _window(words: list[str], commands: list[str]) -> int:
    paths = [Path(word) for word in words]
    if paths and not paths[0].suffix and not paths[0].exists():
        raise InputError(
            tr(
                "'{word}' is not a file or a command ({commands}).",
                word=words[0],
                commands=", ".join(commands),
            )
        )
    from fractile.ui.launch import open_window

    return open_window(paths)


def _compile(names: list[str]) -> int:
    from fractile.analyses import REGISTRY, find

    if hasattr(os, "nice"):
        os.nice(10)
    for name in names or REGISTRY:
        find(name).warm_up()
        print(name, flush=True)
    return 0


def _collect_seldom() -> None:
    """Loading makes many objects and little garbage, and the process's end need free nothing."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


def _run(asked: argparse.Namespace) -> int:
    _collect_seldom()
    from fractile.files.writing.outputs import OutputFolder
    from fractile.project.archive import SUFFIX, open_project
    from fractile.running.job import Job, load_job

    reports = [f"report.{name}" for name in _formats(asked.report)]
    project = open_project(asked.file) if asked.file.suffix.lower() == SUFFIX else None
    source = project or load_job(asked.file)
    with OutputFolder(asked.out, [asked.file, *source.files()]) as outputs:
        outputs.reserve(reports)
        if isinstance(source, Job):
            results = _run_job(asked, source, outputs)
        else:
            results = _write_project(asked, source, outputs)
        for name in reports:
            _report(asked, results, outputs.draft(name))
    for result in results:
        print(shown(result.headline))
    return 0


def _run_job(asked: argparse.Namespace, job: "Job", outputs: "OutputFolder") -> "list[Result]":
    from fractile.running.outputs import RESULT, expected_files, write_result

    outputs.reserve([RESULT])
    outputs.check(expected_files(asked.out))
    if asked.map is not None:
        from fractile.running.map_export import check_map_export, map_formats, write_map

        check_map_export(job.analysis, map_formats(asked.map), outputs)
    result = job.run(workers=asked.workers, scheduler=asked.scheduler, progress=_progress())
    _print_notes([*result.notes, *write_result(result, outputs)])
    if asked.map is not None:
        _print_notes(write_map(result, map_formats(asked.map), outputs))
    return [result]


def _write_project(
    asked: argparse.Namespace, project: "Project", outputs: "OutputFolder"
) -> "list[Result]":
    from fractile.running.map_export import STEM, map_formats, write_map
    from fractile.running.outputs import write_result

    file, entries = asked.file.name, [each for each in project.analyses if each.result]
    if not entries:
        raise InputError(tr("{file} holds no results. Run its analyses and save it.", file=file))
    results, mapped = project.reported(), False
    for at, (entry, result) in enumerate(zip(entries, results, strict=True), 1):
        folder = f"{at}-{result.analysis}"
        _print_notes([*result.notes, *write_result(result, outputs, folder)])
        if asked.map is not None and any(f.kind == "choropleth" for f in result.figures.values()):
            stem, options, mapped = f"{folder}/{STEM}", entry.settings.options, True
            _print_notes(write_map(result, map_formats(asked.map), outputs, stem, options))
    if asked.map is not None and not mapped:
        raise InputError(tr("{file} holds no map to export.", file=file))
    return results


def _print_notes(notes: "Sequence[Note]") -> None:
    for note in notes:
        if note.level == "warning":
            _print(tr("Warning: {warning}", warning=note.text))
        else:
            _print(tr("Note: {note}", note=note.text))


def _report(asked: argparse.Namespace, results: "list[Result]", path: Path) -> None:
    from fractile.ui.reports import write_report

    sections = asked.sections and [name.strip() for name in asked.sections.split(",")]
    write_report(
        results,
        path,
        title=asked.title,
        author=asked.author,
        notes=asked.notes,
        sections=sections,
        annex=asked.annex,
    )


def _describe(asked: argparse.Namespace) -> int:
    from fractile.data.summary import describe
    from fractile.files import read
    from fractile.results.display import size_text

    data = read(asked.file, progress=_progress())
    for note in data.notes:
        _print(tr("Note: {note}", note=note))
    columns = describe(data)
    if asked.json:
        print(json.dumps({"rows": len(data), "columns": columns}))
        return 0
    print(size_text(data))
    rows: list[list[str]] = [[tr("name"), tr("kind"), tr("missing"), tr("label")]]
    rows += [
        [c["name"], c["kind"], shown(number_text(c["missing"], 0)), c["label"]] for c in columns
    ]
    width = max(len(row[0]) for row in rows)
    for name, kind, missing, label in rows:
        print(f"{name:{width}}  {kind:7}  {missing:>7}  {label}".rstrip())
    return 0


def _example(asked: argparse.Namespace) -> int:
    from fractile.core.options import declared_text
    from fractile.running.examples import examples, find_example, write_example

    if asked.name:
        print(write_example(find_example(asked.name), asked.out))
    else:
        for name, example in examples().items():
            print(f"{name:24} {shown(declared_text(example.description))}")
    return 0


def _translate(asked: argparse.Namespace) -> int:
    print(start_catalogue(asked.code))
    return 0


def _verify(_: argparse.Namespace) -> int:
    from fractile.results.display import shown_columns
    from fractile.running.verify import verify

    headline, table, passed = verify(_progress())
    columns = [[c.heading, *map(c.text, range(len(table)))] for c in shown_columns(table)]
    widths = [max(map(len, column)) for column in columns]
    for row in zip(*columns, strict=True):
        print("  ".join(map(str.ljust, row, widths)).rstrip())
    print(shown(headline))
    return 0 if passed else 1
