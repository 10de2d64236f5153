import dataclasses
import importlib
import json
import pkgutil
import pstats
import zipfile

import pytest

import bookrm
from bookrm import FileError, SettingError, load, register, save
from bookrm.storage import archive, registry
from tests.toys import Overtime

# These hold files, functions or pictures, or are bases and private helpers.
NEVER_SAVED = {
    *("Backtest", "FrameGrid", "FrameTable"),
    *("Arrivals", "TerminalValues"),
    *("RawTable", "CargoData", "CargoNetworkData", "RoutingData"),
    *("Batch", "BookingLog", "Delimited", "Draft", "Evaluation", "FeaturePredictor", "Fit"),
    *("LpControl", "NeuralController", "Picture", "Sheet", "StageLogger", "Stages", "Table"),
    *("VrplibFile", "Bookings", "Entry", "Quote", "Hurdles", "Plan", "Forecasting"),
    *("Design", "CensoredDemand", "Survival", "BookingRow", "Loads"),
    *("Fault", "Namer", "Parquet", "LegTable", "LegFigures", "PenalisedHindsight", "LeastCost"),
    *("Timetable", "Part", "NumberFormat", "Appearance", "ValueNetSettings", "WrappedPolicy"),
    *("Controls", "RoadData", "RoadHindsight", "View", "OfferTable", "Logit", "ResponseFit"),
    *("Product", "CustomerSegment", "Case"),
}


def naming(folder, name, version=2, **fields):
    with zipfile.ZipFile(folder / "x.zip", "w") as file:
        contents = {"format_version": version, "value": {"class": name, "fields": fields}}
        file.writestr("contents.json", json.dumps(contents))
    return folder / "x.zip"


def test_every_class_has_one_word_that_leads_back_to_it():
    for found in pkgutil.walk_packages(bookrm.__path__, "bookrm."):
        for name, kind in vars(importlib.import_module(found.name)).items():
            own = isinstance(kind, type) and kind.__module__ == found.name and name[0] != "_"
            # A desk keeps its own records in SQL.
            own = own and not found.name.startswith("bookrm.service")
            if own and dataclasses.is_dataclass(kind) and not name.endswith("Bounds"):
                word = registry.word_for(kind)
                assert registry.class_for(word) is kind if word else name in NEVER_SAVED, name


def test_a_file_names_no_module_of_ours(tmp_path, cargo):
    save(cargo, tmp_path / "x.zip")
    text = zipfile.ZipFile(tmp_path / "x.zip").read("contents.json").decode()
    assert json.loads(text)["value"]["class"] == "cargo"
    assert "bookrm" not in text


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("name", "message"),
    [
        (f"{pstats.__name__}:FunctionProfile", "a library's class"),
        ("_pytest.reports:TestReport", "not a dataclass"),
        ("_pytest.outcomes:dataclasses", "not a dataclass"),
        ("_pytest.fixtures:FuncFixtureInfo", "a library's class"),
        (f"{__name__}:pstats.FunctionProfile", "a library's class"),
        ("bookrm.stages:Stages", "not a class that bookrm saves|library's|import the module"),
        ("this:Anything", "import the module this first"),
        ("hovercraft", "import the file that registers it"),
    ],
)
def test_only_registered_classes_and_the_users_own_are_built(tmp_path, name, message, version):
    with pytest.raises(FileError, match=message):
        load(naming(tmp_path, name, version))


@pytest.mark.parametrize("version", [1, 2])
def test_a_class_that_the_user_imported_is_built(tmp_path, version):
    assert load(naming(tmp_path, "tests.toys:Overtime", version, hours=2)) == Overtime(2)


def test_a_registered_word_outlives_its_module(tmp_path, monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    save(register(Overtime, "overtime")(3), tmp_path / "x.zip")
    assert archive.modules_in(tmp_path / "x.zip") == ["tests.toys"]
    moved = register(dataclasses.make_dataclass("Extra", ["hours"]), "overtime")
    assert load(tmp_path / "x.zip") == moved(3)
    with pytest.raises(SettingError, match="taken by bookrm"):
        register(Overtime, "cargo")
