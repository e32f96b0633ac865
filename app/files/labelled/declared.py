"""The design that a file declares for itself: SPSS's weight, and Stata's `svyset`."""

import re
import struct
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

_REPLICATES = {"brr": "brr", "bsr": "bootstrap", "sdr": "successive-difference"}


def spss_weight(path: Path) -> int | None:
    """The weight's place among the numeric columns. The header counts slots of eight bytes."""
    with path.open("rb") as file, suppress(struct.error, OSError):
        header = file.read(176)
        order = "<" if header[64:68] in (b"\2\0\0\0", b"\3\0\0\0") else ">"
        numeric = 0
        for slot in range(struct.unpack_from(order + "i", header, 76)[0], 0, -1):
            record, width, labelled, missing = struct.unpack(order + "4i16x", file.read(32))
            if record != 2:
                break
            if slot == 1:
                return numeric if width == 0 else None
            numeric += width == 0
            length = struct.unpack(order + "I", file.read(4))[0] if labelled else 0
            file.seek(-(-length // 4) * 4 + 8 * abs(missing), 1)
    return None


def portable_weight(path: Path) -> str | None:
    with path.open("rb") as file:
        start = re.sub(rb"[\r\n]", b"", file.read(4096))
    found = re.search(rb"4[0-9A-T]+/5[0-9A-T]+/6([1-8])/", start[464:])
    return start[464 + found.end() :][: int(found[1])].decode("latin-1") if found else None


def stata_design(settings: Mapping[str, str], columns: Sequence[str]) -> dict[str, Any]:
    """Keys of a design, from the dataset's characteristics. Columns may have been dropped since."""
    present = set(columns)

    def column(*keys: str) -> str | None:
        return next((settings[key] for key in keys if settings.get(key) in present), None)

    def by_stage(stem: str, before_stata_9: str) -> str | list[str] | None:
        found = [column(f"_svy_{stem}1", before_stata_9)]
        while found[-1]:
            found.append(column(f"_svy_{stem}{len(found) + 1}"))
        stages = list(filter(None, found))
        return stages if len(stages) > 1 else found[0]

    frequencies = settings.get("_svy_wtype") == "fweight"
    design: dict[str, Any] = {
        "frequency" if frequencies else "weight": column("_svy_wvar", "pweight"),
        "strata": column("_svy_strata1", "strata"),
        "cluster": by_stage("su", "psu"),
        "fpc": by_stage("fpc", "fpc"),
    }
    for stem, method in _REPLICATES.items():
        replicates = settings.get(f"_svy_{stem}weight", "").split()
        if replicates and present.issuperset(replicates):
            design = {key: design.get(key) for key in ("weight", "frequency")}
            design |= {"replicates": replicates, "replicate_method": method}
            with suppress(ValueError):
                if method == "brr" and (fay := float(settings.get("_svy_fay", 0))):
                    design |= {"replicate_method": "fay", "fay": fay}
    return {key: value for key, value in design.items() if value}
