import os
import subprocess
import sys
from pathlib import Path

import pytest

from wayfix.settings import FIELDS, Settings, as_yaml, load_settings
from wayfix_core.errors import WayfixError


@pytest.fixture
def file(tmp_path):
    return tmp_path / "settings.yaml"


def test_flags_beat_the_environment_which_beats_the_file(file, monkeypatch):
    file.write_text("manager:\n  seed_repeat: 1\n  seed_timeout: 1\n  hint_window: 1\nros:\n")
    monkeypatch.setenv("WAYFIX_MANAGER__SEED_TIMEOUT", "2")
    monkeypatch.setenv("WAYFIX_MANAGER__HINT_WINDOW", "2")
    manager = load_settings(file, {"manager.hint_window": 3, "manager.seed_repeat": None}).manager
    assert (manager.seed_repeat, manager.seed_timeout, manager.hint_window) == (1, 2, 3)


def test_empty_and_unrelated_variables_are_no_settings(monkeypatch):
    for name, value in {"MAP": "map.yaml", "RUN_DIR": "run", "TRACKER": "", "CAMERA__PLACES": " "}.items():
        monkeypatch.setenv(f"WAYFIX_{name}", value)
    assert load_settings() == Settings()


def test_the_environment_takes_lists_and_names(monkeypatch):
    monkeypatch.setenv("WAYFIX_MODIFIED_PROB_CLASSIFIER__SLICE_MU", "[1, 2, 3, 4e0]")
    monkeypatch.setenv("WAYFIX_TRACKER", "builtin")
    settings = load_settings()
    assert (settings.modified_prob_classifier.slice_mu, settings.tracker) == ((1, 2, 3, 4), "builtin")


def test_words_are_taken_in_any_letter_case_and_names_are_kept(file, monkeypatch):
    file.write_text("tracker: AMCL\nbridge.use_sim_time: TRUE\nros.base_frame: Body\nros.odom_frame: NULL")
    settings = load_settings(file)
    assert (settings.tracker, settings.bridge.use_sim_time) == ("amcl", True)
    assert (settings.ros.base_frame, settings.ros.odom_frame) == ("Body", None)
    monkeypatch.setenv("WAYFIX_TRACKER", "BuiltIn")
    assert load_settings(file).tracker == "builtin"


def test_a_file_from_windows_gives_the_clean_result_and_its_paths_are_relative_to_it(file):
    text = 'manager:\r\n\tseed_timeout:\t"5e1"\r\nros.base_frame: no\r\ncamera:\r\n  places: site.places\r\n'
    file.write_bytes(text.encode("utf-16"))
    settings = load_settings(file)
    assert (settings.manager.seed_timeout, settings.ros.base_frame) == (50, "no")
    assert settings.camera.places == file.parent / "site.places"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("manager:\n  seed_timout: 1", "Did you mean `manager.seed_timeout`"),
        ("seed_timeout: 1", "Did you mean `manager.seed_timeout`"),
        ("manger:\n  seed_timeout: 1", "Did you mean `manager`"),
        ("zzz: 1", "`wayfix settings` lists"),
        ("manager: 1", "is a group"),
        ("manager:\n  seed_timeout: -1", "settings.yaml, `manager.seed_timeout` is `-1`.*greater than 0"),
        ("manager:\n  seed_timeout:", "is empty"),
        ("manager.seed_timeout: 1\nmanager: {seed_timeout: 2}", "given twice"),
        ("tracker: amcl\n---\ntracker: builtin", "2 YAML documents"),
        ("ros: {base_frame: é}", "Save the file as UTF-8"),
    ],
)
def test_a_mistake_in_the_file_is_named(file, text, message):
    file.write_bytes(text.encode("cp1252"))
    with pytest.raises(WayfixError, match=message):
        load_settings(file)


@pytest.mark.parametrize("name", ["WAYFIX_MANAGER__SEED_TIMOUT", "WAYFIX_MANAGER_SEED_TIMEOUT"])
def test_a_misspelt_variable_gets_the_nearest_name(monkeypatch, name):
    monkeypatch.setenv(name, "1")
    with pytest.raises(WayfixError, match="Did you mean WAYFIX_MANAGER__SEED_TIMEOUT"):
        load_settings()


def test_the_command_prints_every_setting_with_its_meaning_as_a_file_that_loads_again(file):
    given = {"WAYFIX_CAMERA__PLACES": "étage #2.places", "WAYFIX_MANAGER__SEED_TIMEOUT": "1e-7"}
    command = [Path(sys.executable).with_name("wayfix"), "settings"]
    file.write_bytes(subprocess.check_output(command, env=os.environ | given))
    expected = {"camera.places": Path("étage #2.places").absolute(), "manager.seed_timeout": 1e-7}
    assert load_settings(file) == load_settings(None, expected)
    assert all(field.description for field in FIELDS.values())
    assert file.read_text("utf-8").count("# ") == len(FIELDS)


@pytest.mark.parametrize("variable", ["WAYFIX_TRAKER", "WAYFIX_MANAGER_SEED_TIMOUT"])
def test_a_misspelt_variable_is_no_silent_default(monkeypatch, variable):
    monkeypatch.setenv(variable, "5")
    with pytest.raises(WayfixError, match="Did you mean WAYFIX_"):
        load_settings()


@pytest.mark.parametrize("band", [None, (0.25, 1.25), (-0.1, 0.5)])
def test_a_given_band_stands_even_if_it_is_the_default_and_however_the_settings_are_passed_on(file, band):
    settings = load_settings(None, {"ros.cloud_band": band})
    file.write_text(as_yaml(settings), "utf-8")
    dumps = settings.model_dump(), settings.model_dump(mode="json", exclude_defaults=True)
    for again in (settings, load_settings(file), *map(Settings.model_validate, dumps)):
        assert (again.ros.fixed_band(), again.ros.cloud_band) == (band, band or (0.25, 1.25))


def test_a_band_that_is_edited_in_the_full_list_stands(file):
    file.write_text(as_yaml(Settings()).replace("[0.25, 1.25]", "[0.1, 1.25]"), "utf-8")
    assert load_settings(file).ros.fixed_band() == (0.1, 1.25)


def test_a_path_in_the_home_folder_is_printed_as_the_same_path(file, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    file.write_text(as_yaml(load_settings(None, {"explore.keepout": "~/mask.yaml"})), "utf-8")
    assert load_settings(file).explore.keepout == tmp_path / "mask.yaml"
