"""CSPro's dictionaries (.dcf): sections of keys up to version 7, and JSON from version 8."""

import json
import re
from collections.abc import Iterator
from typing import Any, Literal

from fractile.files.dictionaries.model import Dictionary, Item, RecordType

Node = dict[str, Any]
_KINDS: dict[str, Literal["whole", "text"]] = {"numeric": "whole", "alpha": "text"}
_KEPT_ELSEWHERE = ("audio", "document", "geometry", "image")  # they take no place in the lines


def cspro_dictionary(name: str, text: str) -> Dictionary:
    tree = json.loads(text) if text.lstrip().startswith("{") else _as_in_json(text)
    marker = tree.get("recordType", {})
    type_start, type_width = max(marker.get("start", 1) - 1, 0), marker.get("length", 0)
    shared_sets = _linked_sets(tree)
    records: dict[str, RecordType] = {}
    ids: list[Item] = []
    levels = tree.get("levels", [])
    # Where starts are left out, the ids of all levels come first and each record follows them.
    place = type_start + type_width
    for level in levels:
        place = _place(level.get("ids", {}).get("items", []), place)
    for level in levels:
        ids = [*ids, *_items(level.get("ids", {}).get("items", []), shared_sets)]
        for record in level.get("records", []):
            _place(record.get("items", []), place)
            code = str(record.get("recordType", "")).strip() if type_width else ""
            items = [*ids, *_items(record.get("items", []), shared_sets)]
            records[record["name"]] = RecordType(code, items)
    return Dictionary(name, records, type_start, type_width, in_bytes=False)


def _place(nodes: list[Node], place: int) -> int:
    """Give a start to the items that have none, and return where they end."""
    for node in nodes:
        if not node.get("subitem") and node.get("contentType") not in _KEPT_ELSEWHERE:
            place = node.setdefault("start", place + 1) - 1 + node["length"] * _times(node)
    return place


def _times(node: Node) -> int:
    times = int(node.get("occurrences", {}).get("maximum", 1))
    if not 0 < times < 10_000:
        raise ValueError(times)
    return times


def _linked_sets(tree: Node) -> dict[str, list[Node]]:
    """A value set that several items share is written out only once."""
    return {
        each["link"]: each["values"]
        for level in tree.get("levels", [])
        for holder in (level.get("ids", {}), *level.get("records", []))
        for node in holder.get("items", [])
        for each in node.get("valueSets", [])
        if each.get("link") and each.get("values")
    }


def _items(nodes: list[Node], shared_sets: dict[str, list[Node]]) -> Iterator[Item]:
    parent: Node = {}
    for node in nodes:
        parent = parent if node.get("subitem") else node
        content = node.get("contentType", "numeric")
        if content in _KEPT_ELSEWHERE:
            continue
        first: Node = next(
            iter(node.get("valueSets", [])), {}
        )  # later sets regroup the same values
        labels, missing = _values(first.get("values") or shared_sets.get(first.get("link", ""), []))
        repeated = parent if _times(parent) > 1 else node
        decimals, times = node.get("decimals", 0), _times(repeated)
        for at in range(times):
            yield Item(
                node["name"] + (f"_{at + 1}" if times > 1 else ""),
                node["start"] - 1 + at * repeated["length"],
                node["length"],
                "number" if decimals else _KINDS[content],
                decimals,
                _label(node),
                labels,
                missing,
            )


def _label(node: Node) -> str:
    return str(node["labels"][0].get("text", "")) if node.get("labels") else ""


def _values(values: list[Node]) -> tuple[dict[str, str], tuple[str, ...]]:
    """Ranges have no labels here: they mostly say what is valid."""
    labels, missing = dict[str, str](), list[str]()
    for value in values:
        for pair in value.get("pairs", []):
            if code := str(pair.get("value", "")).strip():
                labels |= {code: _label(value)} if _label(value) else {}
                missing += [code] if value.get("special") else []
    return labels, tuple(missing)


def _as_in_json(text: str) -> Node:
    """The older form, rearranged as the newer."""
    tree: Node = {"levels": []}
    holder: Node = {}
    for title, body in re.findall(r"(?ms)^\[(\w+)\]\s*$(.*?)(?=^\[\w+\]\s*$|\Z)", text):
        lines = [(k.lower(), v.strip()) for k, v in re.findall(r"(?m)^(\w+)=(.*)", body)]
        keys, title = dict(reversed(lines)), title.lower()
        if title == "dictionary":
            start, length = (int(keys.get(f"recordtype{part}", 0)) for part in ("start", "len"))
            tree["recordType"] = {"start": start, "length": length}
        elif title == "level":
            tree["levels"].append({"records": []})
        elif title == "iditems":
            holder = tree["levels"][-1]["ids"] = {"items": []}
        elif title == "record":
            code = keys.get("recordtypevalue", "").strip("'\"")
            holder = {"name": keys["name"], "recordType": code, "items": []}
            tree["levels"][-1]["records"].append(holder)
        elif title == "item":
            holder["items"].append(_old_item(keys))
        elif title == "valueset":
            values = {"link": keys.get("link", ""), "values": _old_values(lines)}
            holder["items"][-1]["valueSets"].append(values)
    return tree


def _old_labels(text: str) -> list[Node]:
    return [{"text": each} for each in text.split("|")]  # one for each language


def _old_item(keys: dict[str, str]) -> Node:
    return {
        "name": keys["name"],
        "labels": _old_labels(keys.get("label", "")),
        "contentType": keys.get("datatype", "numeric").lower(),
        "start": int(keys["start"]),
        "length": int(keys.get("len", 1)),
        "decimals": int(keys.get("decimal", 0)),
        "subitem": keys.get("itemtype", "").lower() == "subitem",
        "occurrences": {"maximum": int(keys.get("occurrences", 1))},
        "valueSets": [],
    }


def _old_values(lines: list[tuple[str, str]]) -> list[Node]:
    values: list[Node] = []
    for key, text in lines:
        if key == "value" and (found := re.fullmatch(r"""('.*?'|".*?"|[^;]*)(?:;(.*))?""", text)):
            code, label = found[1], found[2]
            pairs = [] if ":" in code and code[0] not in "'\"" else [{"value": code.strip("'\"")}]
            values.append({"labels": _old_labels(label or ""), "pairs": pairs})
        elif key == "name" and values and text.lower().endswith(",special"):
            values[-1]["special"] = text
    return values
