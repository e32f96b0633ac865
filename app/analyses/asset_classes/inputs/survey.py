"""All that a run reads: the items, their patterns of answers, the groups and any saved model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from fractile.analyses.asset_classes.inputs.items import Item, read_items, structure
from fractile.analyses.asset_classes.inputs.saved import AssetModel, load_model
from fractile.analyses.asset_classes.inputs.scoring import match_items
from fractile.analyses.asset_classes.inputs.screening import screen
from fractile.analyses.asset_classes.options import AssetOptions
from fractile.core.sample import Group, Sample
from fractile.engine.assets.likelihood import Patterns, collapse
from fractile.engine.assets.model import MISSING
from fractile.engine.assets.shares import GroupedPatterns
from fractile.files.pieces import file_checksum
from fractile.shared.classes.rounds import ordered_groups
from fractile.text import say


@dataclass(frozen=True, eq=False)
class AssetSurvey:
    items: Sequence[Item]
    patterns: Patterns
    groups: Sequence[Group]  # `all` first
    grouped: GroupedPatterns
    saved: AssetModel | None
    checksums: Mapping[str, str]


def read_survey(options: AssetOptions, sample: Sample, analysis: str) -> AssetSurvey:
    saved, checksums = None, {}
    if options.model:
        saved = load_model(options.model, analysis)
        checksums[options.model.name] = file_checksum(options.model)
        items, answers = list(saved.items), match_items(sample, saved.items)
    else:
        items, answers = read_items(sample, options)
    sample.leave_out((answers == MISSING).all(axis=1), say("no item is answered"))
    groups = ordered_groups(sample).groups
    patterns, pattern = collapse(structure(items), answers[groups[0].domain.rows])
    grouped = GroupedPatterns([group.domain for group in groups], pattern)
    if not saved:
        screen(sample, options, items, patterns, grouped.pattern_counts)
    return AssetSurvey(items, patterns, groups, grouped, saved, checksums)
