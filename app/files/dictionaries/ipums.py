"""The DDI codebooks (.xml) that come with IPUMS extracts."""

from xml.etree import ElementTree

from fractile.files.dictionaries.model import Dictionary, Item, RecordType


def ipums_dictionary(name: str, text: str) -> Dictionary:
    root = ElementTree.fromstring(text.lstrip())
    variables = root.findall("{*}dataDscr/{*}var")
    items = [_item(each) for each in variables]
    groups = root.findall(".//{*}recGrp")
    structure = root.find(".//{*}fileStrc")
    if structure is None or structure.get("type") != "hierarchical" or not groups:
        return Dictionary(name, {name: RecordType("", items)})
    key = groups[0].get("recidvar", "RECTYPE")
    [marker] = [item for item in items if item.name == key]
    records = {}
    for code in (group.attrib["rectype"] for group in groups):
        held = [code in each.get("rectype", code).split() for each in variables]
        records[code] = RecordType(
            code, [item for item, has in zip(items, held, strict=True) if has]
        )
    return Dictionary(name, records, marker.start, marker.width)


def _item(variable: ElementTree.Element) -> Item:
    place, form = variable.findall("{*}location")[0].attrib, variable.find("{*}varFormat")
    start, decimals = int(place["StartPos"]) - 1, int(variable.get("dcml") or 0)
    is_text = form is not None and form.get("type") == "character"
    values = {_text(each, "catValu"): each for each in variable.findall("{*}catgry")}
    return Item(
        variable.get("name") or variable.attrib["ID"],
        start,
        int(place["EndPos"]) - start if "EndPos" in place else int(place["width"]),
        "text" if is_text else "number" if decimals else "whole",
        decimals,
        _text(variable, "labl"),
        {_scaled(code, decimals): _text(each, "labl") for code, each in values.items()},
        tuple(
            _scaled(code, decimals) for code, each in values.items() if each.get("missing") == "Y"
        ),
    )


def _scaled(code: str, decimals: int) -> str:
    """Codes are listed as they stand in the file, without their implied point."""
    return str(int(code) / 10**decimals) if decimals and code.isdigit() else code


def _text(element: ElementTree.Element, tag: str) -> str:
    return " ".join(element.findtext(f"{{*}}{tag}", "").split())
