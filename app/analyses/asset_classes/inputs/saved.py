"""A fitted model as JSON values, so that another file can be scored with it."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from fractile.analyses.asset_classes.inputs.columns import MOST_LEVELS
from fractile.analyses.asset_classes.inputs.items import Item, structure
from fractile.analyses.asset_classes.options import MOST_ITEMS
from fractile.engine.arrays import Floats
from fractile.engine.assets.model import Parameters
from fractile.engine.assets.responses import NODES_ACROSS, Grid
from fractile.engine.assets.wealth import WealthIndex
from fractile.engine.errors import InputError
from fractile.shared.classes.names import class_names
from fractile.text import Text, say, sentences

MOST_DRAWS = 1000
_Moderate = Annotated[float, Field(ge=-1e6, le=1e6)]


@dataclass(frozen=True, eq=False)
class AssetModel:
    """Classes run from the poorest. Whatever is said of a household follows from this alone."""

    items: tuple[Item, ...]
    draws: Parameters  # a single one from EM
    grid: Grid
    wealth: WealthIndex
    source: str  # the file that it was fitted to
    doubts: tuple[str, ...]  # reasons not to trust it, which follow it to other files
    ordered: bool | None = None  # whether each class is clearly richer than the last, if judged

    @property
    def names(self) -> tuple[Text, ...]:
        return class_names(self.draws.classes, ordered=bool(self.ordered))

    def to_values(self) -> dict[str, Any]:
        wealth = self.wealth
        stored = _Stored(
            format=1,
            source=self.source,
            doubts=self.doubts,
            ordered=self.ordered,
            items=self.items,
            fineness=self.grid.fineness,
            shares=self.draws.shares.tolist(),
            coefficients=self.draws.coefficients.tolist(),
            thresholds=self.draws.thresholds[:, structure(self.items).free_thresholds].tolist(),
            wealth_points=wealth.points.tolist(),
            wealth_loadings=[None if np.isnan(each) else each for each in wealth.loadings.tolist()],
            wealth_eigenvalue=wealth.eigenvalue,
            wealth_cuts=wealth.cuts.tolist(),
            wealth_complete_only=wealth.complete_only,
        )
        return stored.model_dump(mode="json")


class _Stored(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    format: Literal[1]
    source: str
    doubts: tuple[str, ...]
    ordered: bool | None = None
    items: tuple[Item, ...] = Field(min_length=1, max_length=MOST_ITEMS)
    fineness: int = Field(ge=0)
    shares: list[list[_Moderate]] = Field(min_length=1, max_length=MOST_DRAWS)
    coefficients: list[list[list[list[_Moderate]]]]  # draws × classes × dimensions × (1 + traits)
    thresholds: list[list[_Moderate]]  # the free ones
    wealth_points: list[_Moderate]
    wealth_loadings: list[_Moderate | None]
    wealth_eigenvalue: float = Field(ge=0)
    wealth_cuts: list[_Moderate] = Field(min_length=4, max_length=4)
    wealth_complete_only: bool

    def model(self) -> AssetModel:
        """Raises `_Damaged` where the parts do not fit together."""
        for item in self.items:
            most = 2 if item.kind == "binary" else MOST_LEVELS
            _need(
                2 <= len(set(item.levels)) == len(item.levels) == len(item.codes) <= most, "items"
            )
            _need(all(0 <= place < len(item.levels) for *_, place in item.merged_from), "items")
        _need(len({item.name for item in self.items}) == len(self.items), "items")
        draws = self._draws()
        _need(self.fineness < len(NODES_ACROSS[draws.traits]), "fineness")
        points, cuts = np.array(self.wealth_points), np.array(self.wealth_cuts)
        loadings = np.array(self.wealth_loadings, np.float64)
        _need(len(points) == len(loadings) == sum(structure(self.items).levels), "wealth_points")
        _need(np.isfinite(loadings).any(), "wealth_loadings")
        _need((np.diff(cuts) >= 0).all(), "wealth_cuts")
        wealth = WealthIndex(
            points, loadings, self.wealth_eigenvalue, cuts, self.wealth_complete_only
        )
        grid = Grid(draws.traits, self.fineness)
        return AssetModel(self.items, draws, grid, wealth, self.source, self.doubts, self.ordered)

    def _array(self, key: str) -> Floats:
        try:
            return np.array(getattr(self, key))
        except ValueError:  # the draws differ in size
            raise _Damaged(key) from None

    def _draws(self) -> Parameters:
        items = structure(self.items)
        shares, coefficients, free = map(self._array, ("shares", "coefficients", "thresholds"))
        _need((shares >= 0).all() and np.allclose(shares.sum(axis=1), 1, atol=1e-4), "shares")
        sizes = [(*shares.shape, items.dimensions, 1 + traits) for traits in NODES_ACROSS]
        _need(coefficients.shape in sizes, "coefficients")
        _need(free.shape == (len(shares), len(items.free_thresholds)), "thresholds")
        thresholds = np.zeros((len(shares), len(items.item_of_predictor)))
        thresholds[:, items.free_thresholds] = free
        _need((free >= thresholds[:, items.free_thresholds - 1]).all(), "thresholds")
        return Parameters(shares, coefficients, thresholds)


class _Damaged(Exception):
    """Its argument is the key that is at fault."""


def _need(holds: object, key: str) -> None:
    if not holds:
        raise _Damaged(key)


def load_model(path: Path, analysis: str) -> AssetModel:
    """The model in a saved file or a result.json, which must come from this `analysis`."""

    def refusal(fault: str) -> InputError:
        remedy = say("Pick a model saved from Asset classes, or the result.json of such a run.")
        return InputError(sentences(fault, remedy))

    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(
            say(
                "{file} cannot be opened: {reason}. Check the path.",
                file=path,
                reason=error.strerror,
            )
        ) from None
    except (ValueError, RecursionError):
        raise refusal(say("{file} is not a JSON file, or is cut short.", file=path.name)) from None
    if not isinstance(document, dict) or not {"analysis", "model"} <= document.keys():
        raise refusal(say("{file} holds no fitted model.", file=path.name))
    if document["analysis"] != analysis:
        other = str(document["analysis"])[:40]
        raise refusal(say("{file} comes from '{analysis}'.", file=path.name, analysis=other))
    try:
        return _Stored.model_validate(document["model"]).model()
    except ValidationError as error:
        key = ".".join(map(str, error.errors()[0]["loc"])) or "model"
    except _Damaged as error:
        key = error.args[0]
    raise InputError(
        say(
            "The model in {file} cannot be used: its entry '{key}' is missing or not valid. Fit "
            "and save it again.",
            file=path.name,
            key=key,
        )
    )
