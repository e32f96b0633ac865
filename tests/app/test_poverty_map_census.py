"""The census is read and checked as a survey is, and its areas are told apart."""

import gzip
import re

import numpy as np
import polars as pl
import pytest
import xlsxwriter

from fractile import Census, Dataset, Design, InputError, PovertyMap, read, save
from fractile.analyses.poverty_map.inputs import source
from fractile.data.dataset import Variable
from fractile.engine.parallel import stream
from fractile.engine.progress import Progress
from fractile.files.choices import ImportChoices
from fractile.project.model import merged

AREAS, EACH = 18, 60


def country():
    random, rows = stream(4), AREAS * EACH
    area, rooms = np.arange(rows) // EACH, random.integers(1, 6, rows)
    roof = random.integers(3, size=rows)
    logs = 0.2 * rooms + 0.1 * roof + random.normal(0, 0.3, AREAS)[area]
    return pl.DataFrame(
        {
            "province": np.array(["East", "North", "West"])[area // 6],
            "area": area + 1,
            "rooms": rooms,
            "roof": np.array(["reed", "tile", "tin"])[roof],
            "members": 1 + random.poisson(3, rows),
            "y": np.round(500 * np.exp(logs + random.normal(0, 0.4, rows))),
            "sampled": np.arange(rows) % EACH < 20,
        }
    )


def files(everyone):
    return everyone.filter("sampled").drop("sampled"), everyone.drop("y", "sampled")


EVERYONE = country()
SURVEY, CENSUS = files(EVERYONE)


def run(survey=SURVEY, file=CENSUS, design=None, fix=None, settings=None, **options):
    """With a `fix`, as the window would apply it."""
    usual = {"welfare": "y", "covariates": ["rooms", "roof"], "area": "area", "line": 900}
    usual |= {"errors": "normal", "bootstrap": 0, "indicators": "headcount"}
    options, settings = usual | options, dict(settings or {})
    if fix:
        options = merged(options, fix.options)
        settings |= {"missing": fix.missing, "computed": fix.computed}
        design = (design or Design()).replace(**fix.design)
        survey = read(survey, **fix.choices) if fix.choices else survey
    options["census"] = Census(file=file, **options.get("census", {}))
    return PovertyMap(**options).run(survey, design, workers=1, **settings)


def rates(result):
    return dict(result.tables["estimates"].frame["subject", "estimate"].rows())


def same_rates(result, expected=None):
    wanted = sorted(rates(expected or run()).values())
    return sorted(rates(result).values()) == pytest.approx(wanted, rel=1e-9)


def warning(result, words):
    (found,) = (note for note in result.warnings if re.search(words, note.text))
    return found


def renamed(frame, names):
    return frame.with_columns(pl.col("area").cast(str).replace(names))


def with_code(name, code, rows=10):
    first = pl.int_range(pl.len()) < rows
    return CENSUS.with_columns(pl.when(first).then(code).otherwise(name).alias(name))


def written(frame, path):
    frame.write_csv(path)
    return path


def test_the_clean_files_raise_no_warning():
    assert not run(regions=["province", "roof"]).warnings
    assert not run(design=Design(size="members"), census={"size": "members"}).warnings


@pytest.mark.parametrize("seed", range(6))
def test_a_random_table_is_the_same_as_a_survey_and_as_a_census(seed, tmp_path, monkeypatch):
    random, rows = stream(seed), 300
    pools = {
        "whole": ["1", "20", "-3", "", "NA"],
        "Decimal": ["1.5", "2", "1e3", "."],
        "district": ["1.1", "1.10", "2.1"],
        "ID": ["01", "1", "002"],
        "name": ["Nan", "Côte", "north", "NORTH"],
    }
    cells = {name: random.choice(pool, rows).tolist() for name, pool in pools.items()}
    cells["late"] = ["7"] * (rows - 1) + [str(random.choice(["07", "7.5", "x"]))]
    separator, encoding = random.choice([",", ";", "\t"]), random.choice(["utf-8", "cp1252"])
    lines = [separator.join(row) for row in [tuple(cells), *zip(*cells.values(), strict=True)]]
    path = tmp_path / "table.csv.gz"
    path.write_bytes(gzip.compress("\n".join(lines).encode(encoding)))
    if seed % 2:
        save(read(path), path := tmp_path / f"table.{['dta', 'parquet', 'xlsx'][seed // 2]}")
    choices = {"types": {"whole": "text"}} if seed > 2 else {}
    monkeypatch.setattr(source, "PIECE_ROWS", 70)
    census = source.CensusSource.open(Census(file=path, **choices))
    pieces = list(census.pieces([name.upper() for name in cells], Progress()))
    assert len(pieces) == 5
    whole = read(path, **choices).frame.rename(str.upper)
    assert pl.concat(piece.frame for piece in pieces).equals(whole)


@pytest.mark.parametrize("in_memory", [True, False])
def test_columns_in_another_letter_case(tmp_path, in_memory):
    shouted = CENSUS.rename(str.upper)
    file = shouted if in_memory else written(shouted, tmp_path / "census.csv")
    options = {"covariates": ["square", "members"], "regions": "province"}
    options["settings"] = {"computed": {"square": "rooms * rooms"}}
    expected = run(census={"size": "members", "where": "rooms > 1"}, **options)
    result = run(file=file, census={"size": "MEMBERS", "where": "rooms > 1"}, **options)
    assert rates(result) == rates(expected)


def test_the_census_takes_every_import_choice_and_its_remedies_are_its_own(tmp_path):
    assert ImportChoices.model_fields.keys() < dict(Census.declared()).keys()
    with xlsxwriter.Workbook(path := tmp_path / "census.xlsx") as book:
        CENSUS.head(50).write_excel(book, "pilot")
        CENSUS.write_excel(book, "all")
    with pytest.raises(InputError, match=r"census cannot be read.*under \[census\]") as caught:
        run(file=path)
    (fix,) = (each for each in caught.value.fixes if each.options == {"census": {"sheet": "all"}})
    assert same_rates(run(file=path, fix=fix))
    assert "sheet" not in fix.choices


def test_the_form_shows_only_the_choices_that_suit_the_file():
    def shown(file):
        options = dict(Census.declared())
        return {n for n in ImportChoices.model_fields if file in options[n].shown_when["file"]}

    assert shown(None) == set()
    assert shown("a.parquet") == {"types", "format"}
    assert "sheet" in shown("a.XLSX") - shown("a.csv") and "separator" not in shown("a.xlsx")
    assert shown("a.zip") == set(ImportChoices.model_fields)


@pytest.mark.parametrize(
    ("code", "labels", "words"),
    [
        (9, {"9": "Not stated"}, r"10 census rows 'rooms' is 9 \('Not stated'\)"),
        (0, {"0": "Non déclaré"}, r"'rooms' is 0 \('Non déclaré'\)"),
        (8, {"8": "Не указано"}, r"'rooms' is 8 \('Не указано'\)"),
        (9, {}, "'rooms' is 9, apart from its other values"),
        (-1, {}, "'rooms' is -1, apart from its other values"),
    ],
)
def test_codes_for_no_answer_are_named_and_one_click_leaves_them_out(code, labels, words):
    census = Dataset(with_code("rooms", code), {"rooms": Variable(value_labels=labels)})
    fix = warning(run(file=census), words).fixes[0]
    assert same_rates(run(file=census, fix=fix), run(file=CENSUS[10:]))


@pytest.mark.parametrize(("code", "labels"), [(6, {}), (8, {"8": "8 or more"}), (0, {"0": "None"})])
def test_true_values_beyond_the_surveys_are_not_taken_for_codes(code, labels):
    census = Dataset(with_code("rooms", code), {"rooms": Variable(value_labels=labels)})
    assert not run(file=census).warnings


def test_codes_are_found_behind_a_formula_and_by_the_surveys_declaration(monkeypatch):
    monkeypatch.setattr(source, "PIECE_ROWS", 7)
    computed = {"computed": {"root": "sqrt(rooms)"}}
    assert warning(run(file=with_code("rooms", 99), covariates="root", settings=computed), "is 99")
    monkeypatch.undo()
    survey = Dataset(SURVEY, {"rooms": Variable(missing_codes=("7",))})
    assert warning(run(survey, with_code("rooms", 7)), "is 7. That means missing in the survey")


@pytest.mark.parametrize(("size", "words"), [(450, "is 450, far above all"), (99, "is 99, apart")])
def test_an_outlying_size_in_a_column_that_the_survey_lacks(size, words):
    census, options = with_code("members", size, 1).rename({"members": "n"}), {"size": "n"}
    fix = warning(run(file=census, census=options), words).fixes[0]
    mended = run(file=census, census=options, fix=fix)
    assert same_rates(mended, run(file=census[1:], census=options))


def test_a_category_of_no_answer_is_refused_as_such():
    with pytest.raises(InputError, match=r"'roof' is 'Not stated'.*stands for no answer"):
        run(file=with_code("roof", pl.lit("Not stated")))


def test_a_formula_over_other_rows_is_refused_only_where_it_would_be_wrong(monkeypatch):
    options = {"covariates": "m", "settings": {"computed": {"m": "rooms - AVG(rooms) OVER ()"}}}
    assert len(rates(run(**options))) == AREAS
    monkeypatch.setattr(source, "PIECE_ROWS", 500)
    with pytest.raises(InputError, match="depends on other rows"):
        run(**options)


DOTTED = {str(area): f"1.{area}" for area in range(1, AREAS + 1)}


def test_dotted_codes_stay_apart(tmp_path):
    survey, census = files(renamed(EVERYONE, DOTTED))
    result = run(written(survey, tmp_path / "s.csv"), written(census, tmp_path / "c.csv"))
    assert list(rates(result)) == list(DOTTED.values())
    assert same_rates(result) and not result.warnings


def test_dotted_codes_that_only_the_survey_shows_to_be_text(tmp_path):
    survey, census = files(renamed(EVERYONE, DOTTED))
    census = written(census.filter(pl.col("area") != "1.1"), tmp_path / "c.csv")
    result = run(written(survey, tmp_path / "s.csv"), census)
    assert rates(result)["1.10"] == pytest.approx(rates(run())["10"])


def test_dotted_codes_that_only_the_census_shows_to_be_text(tmp_path):
    survey, census = files(renamed(EVERYONE, DOTTED))
    expected = rates(run(SURVEY.filter(pl.col("area") != 1)))
    survey = written(survey.filter(pl.col("area") != "1.1"), tmp_path / "s.csv")
    census = written(census, tmp_path / "c.csv")
    result = run(read(survey, types={"area": "number"}), census)
    asked = warning(result, "survey has '1.1', and the census has '1.1' and '1.10'")
    assert asked.question
    assert rates(result)["1.1"] == pytest.approx(expected["1"])  # not given the sample of 1.10
    mended = rates(run(survey, census, fix=asked.fixes[0]))
    assert list(mended.values()) == pytest.approx(list(expected.values()))


def test_dotted_codes_as_text_are_never_matched_to_each_other():
    survey, census = files(renamed(EVERYONE, DOTTED))
    result = run(survey.filter(pl.col("area") != "1.1"), census.filter(pl.col("area") != "1.10"))
    assert warning(result, "not in the census: '1.10'")
    assert result.tables["estimates"].frame.filter(subject="1.1")["sample_size"][0] == 0


def test_a_census_that_stores_dotted_codes_as_numbers_is_warned_of():
    survey, census = files(renamed(EVERYONE, DOTTED))
    assert warning(run(survey, census.cast({"area": pl.Float32})), "lose their last zeros")


@pytest.mark.parametrize("other", ["UPPER LAKE", "Upper  Lake", "UpperLake"])
@pytest.mark.parametrize("where", ["survey", "census"])
def test_areas_that_differ_in_case_or_spacing_are_queried_and_can_be_merged(where, other):
    both = dict(
        zip(("survey", "census"), files(renamed(EVERYONE, {"1": "Upper Lake"})), strict=True)
    )
    few = pl.int_range(pl.len()) < 5
    both[where] = both[where].with_columns(area=pl.when(few).then(pl.lit(other)).otherwise("area"))
    if where == "census":
        fix = warning(run(*both.values()), "differ only in letter case or spacing").fixes[0]
    else:
        with pytest.raises(InputError, match="cannot be matched") as caught:
            run(*both.values())
        fix = caught.value.fixes[0]
    assert same_rates(run(*both.values(), fix=fix))


NAMESAKES = renamed(EVERYONE, {"1": "Central", "7": "Central"})
RENUMBERED = EVERYONE.with_columns((pl.col("area") - 1) % 6 + 1)


@pytest.mark.parametrize("regions", [(), "province"])
@pytest.mark.parametrize("everyone", [NAMESAKES, RENUMBERED])
def test_areas_that_share_a_name_are_queried_and_one_click_parts_them(everyone, regions):
    asked = warning(run(*files(everyone), regions=regions), "in more than one 'province'")
    result = run(*files(everyone), regions=regions, fix=asked.fixes[0])
    assert asked.question and not result.warnings and same_rates(result)
    assert rates(result)[f"North / {everyone['area'][6 * EACH]}"] == pytest.approx(
        rates(run())["7"]
    )


def test_towns_in_a_few_areas_are_no_sign_of_namesakes():
    town = (pl.col("area") < 4) & (pl.col("rooms") > 3)
    assert not run(*files(EVERYONE.with_columns(urban=town)), regions="urban").warnings


def test_several_columns_match_part_by_part_whatever_the_pieces(monkeypatch):
    survey, census = files(RENUMBERED)
    codes = {"East": 3, "North": 1, "West": 2}
    census = census.sample(fraction=1, shuffle=True, seed=1).with_columns(
        p=pl.col("province").replace_strict(codes), d=pl.col("area").cast(str).str.zfill(2)
    )
    census = Dataset(census, {"p": Variable(value_labels={str(v): k for k, v in codes.items()})})
    monkeypatch.setattr(source, "PIECE_ROWS", 11)
    result = run(survey, census, area=["province", "area"], census={"area": ["p", "d"]})
    assert list(rates(result))[:2] == ["North / 01", "North / 02"]
    assert rates(result)["West / 06"] == pytest.approx(rates(run())["18"])
    with pytest.raises(InputError, match="as many columns for each"):
        run(area=["province", "area"], census={"area": "d"})


def test_one_column_of_areas_is_recorded_as_a_name():
    assert run(area=["area"]).provenance.options["area"] == "area"


def test_logged_welfare_and_a_far_line_are_queried():
    logged = SURVEY.with_columns(pl.col("y").log())
    fix = warning(run(logged), "Is 'y' a logarithm").fixes[0]
    assert same_rates(run(logged, fix=fix))
    meant = run(logged, transform="none", line=np.log(900))
    assert not meant.warnings and same_rates(meant)
    fix = warning(run(line=75), "Is the line of 75 in the units").fixes[0]
    assert same_rates(run(line=75, fix=fix))


def test_a_census_weight_that_already_counts_people_is_queried():
    census = CENSUS.with_columns(homes=10.0 + pl.col("area"))
    census = census.with_columns(persons=pl.col("homes") * pl.col("members"))
    given = {"file": census, "design": Design(size="members")}
    right = run(census={"weight": "homes", "size": "members"}, **given)
    given["census"] = {"weight": "persons", "size": "members"}
    fix = warning(run(**given), "'persons' already count people").fixes[0]
    assert not right.warnings and same_rates(run(fix=fix, **given), right)


def test_a_fixed_width_census_streams_through_its_dictionary(tmp_path):
    rows = CENSUS["area", "rooms", "roof"].rows()
    (tmp_path / "c.dat").write_text("".join(f"{a:2}{n}{roof:4}\n" for a, n, roof in rows))
    (tmp_path / "layout.dct").write_text("infix dictionary {\nAREA 1-2\nROOMS 3\nstr ROOF 4-7\n}\n")
    assert same_rates(run(file=tmp_path / "c.dat", census={"dictionary": "layout.dct"}))


def test_the_sentences_say_who_is_counted():
    households = run()
    assert "of households are below 900" in households.headline
    assert "count households, not people" in households.method
    half = run(design=Design(size="members"))
    fix = warning(half, "no household size is named for the census").fixes[0]
    people = run(design=Design(size="members"), fix=fix, indicators="mean")
    assert "of households" in half.headline and "over the people of all areas" in people.headline
    assert "count people, by the census's 'members'" in people.method
    unknown = run(design=Design(unit="people"))
    assert "households" not in unknown.headline and "people" not in unknown.headline


@pytest.mark.parametrize(
    ("survey", "census", "words"),
    [
        ("rooms > 1", None, "survey's rows where rooms > 1, but the estimates cover the whole"),
        (None, "rooms > 1", "only the census's rows where rooms > 1, but the model"),
        ("rooms > 1", "rooms > 1", "where rooms > 1 were used, in survey and census"),
        ("rooms > 1", "rooms > 2", "where rooms > 1, and the estimates cover the census's rows"),
    ],
)
def test_the_sentences_say_what_each_condition_did(survey, census, words):
    result = run(census={"where": census}, settings={"where": survey})
    assert words in result.headline and words in result.method
    assert "are counted" not in result.headline
