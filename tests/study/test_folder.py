"""Folders are written all or nothing, whatever goes wrong and whenever it does."""

import errno
import itertools
import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given
from hypothesis import strategies as st

from shipstan import InputError
from shipstan.output import folder as folders
from shipstan.output.folder import BATCH, RESULT, safe_name


def edition(word):
    names = ["report.html", "draws.nc", "tables/shared.csv", f"figures/{word}.png"]
    return folders.with_manifest(dict.fromkeys(names, word.encode()), RESULT, {})


OLD, NEW = edition("old"), edition("new")


def visible(folder):
    files = [path for path in folder.rglob("*") if path.is_file() and ".shipstan" not in path.parts]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def before_each_step(monkeypatch, action):
    """Call ``action`` before each change that is made to the disk."""
    for name in ("fsync", "rename", "replace", "unlink", "mkdir", "rmdir"):
        real = getattr(os, name)

        def step(*args, real=real, name=name, **kwargs):
            action(name)
            return real(*args, **kwargs)

        monkeypatch.setattr(os, name, step)


@pytest.mark.parametrize("earlier", [OLD, {}], ids=["over a result", "into a new folder"])
def test_a_kill_at_any_step_leaves_the_old_result_or_the_new(earlier, tmp_path, monkeypatch):
    folder = tmp_path / "result"
    folder.mkdir()
    if earlier:
        folders.write(folder, earlier, RESULT)
    states, copying = [], []

    def freeze(_):  # What a kill at this moment would leave on disk.
        if not copying:
            copying.append(True)
            states.append(shutil.copytree(folder, tmp_path / str(len(states))))
            copying.clear()

    with monkeypatch.context() as patch:
        before_each_step(patch, freeze)
        folders.write(folder, NEW, RESULT)
    recovered = []
    for state in states:
        if list(state.rglob("summary.json")):
            assert visible(state) in (earlier, NEW)
        with folders.opened(state):
            recovered.append(visible(state))
        assert recovered[-1] in (earlier, NEW)
        folders.write(state, edition("next"), RESULT)
        assert visible(state) == edition("next")
    assert earlier in recovered
    assert NEW in recovered


def test_ctrl_c_at_any_step_leaves_the_old_result_or_the_new(tmp_path, monkeypatch):
    for moment in itertools.count():
        folder, steps = tmp_path / str(moment), itertools.count(-moment)
        folders.write(folder, OLD, RESULT)

        def interrupt(_, steps=steps):
            if next(steps) == 0:
                raise KeyboardInterrupt

        with monkeypatch.context() as patch:
            before_each_step(patch, interrupt)
            try:
                folders.write(folder, NEW, RESULT)
                break
            except KeyboardInterrupt:
                pass
        assert visible(folder) in (OLD, NEW)
    assert moment > 15


@pytest.mark.parametrize("room", range(len(NEW) + 1))
def test_a_full_disk_keeps_the_earlier_result(room, tmp_path, monkeypatch):
    folders.write(tmp_path, OLD, RESULT)
    files = itertools.count()

    def fill(name):
        if name == "fsync" and next(files) >= room:
            raise OSError(errno.ENOSPC, "No space left on device")

    before_each_step(monkeypatch, fill)
    with pytest.raises(OSError, match="No space"):
        folders.write(tmp_path, NEW, RESULT)
    assert visible(tmp_path) == OLD
    assert not any(path.is_dir() for path in (tmp_path / ".shipstan").iterdir())


def test_writers_that_race_never_mix_their_files(tmp_path):
    folder, editions = tmp_path / "result", [edition(word) for word in "abcd"]

    def write_and_read(files):
        for _ in range(8):
            folders.write(folder, files, RESULT)
            with folders.opened(folder):
                assert visible(folder) in editions

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write_and_read, editions))


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("notes.txt", RESULT),
        ("summary.json", RESULT),
        ("tables/a.csv", RESULT),
        ("index.html", BATCH),
    ],
)
def test_another_persons_folder_is_left_alone(name, kind, tmp_path):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text('{"format_version": 1}')
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(InputError, match="did not write"):
        folders.write(tmp_path, NEW, kind)
    folders.note_failure(tmp_path, "It failed.")
    assert sorted(tmp_path.rglob("*")) == before


def test_a_file_or_a_batch_is_not_replaced_by_a_result(tmp_path):
    folders.write(tmp_path, folders.with_manifest({"index.html": b""}, BATCH, {}), BATCH)
    with pytest.raises(InputError, match="holds a shipstan batch"):
        folders.write(tmp_path, NEW, RESULT)
    with pytest.raises(InputError, match="is a file"):
        folders.write(tmp_path / "index.html" / "inside", NEW, RESULT)


def test_files_added_to_a_result_outlive_its_replacement(tmp_path):
    folders.write(tmp_path, OLD, RESULT)
    (tmp_path / "tables" / "mine.csv").write_bytes(b"mine")
    folders.note_failure(tmp_path, "It failed.")
    folders.write(tmp_path, NEW, RESULT)
    assert visible(tmp_path) == NEW | {"tables/mine.csv": b"mine"}


@pytest.mark.parametrize("name", ["inputs/log.csv", "tables/shared.csv", "inputs/dropped.csv"])
def test_a_file_that_the_user_has_edited_is_kept_when_it_is_replaced(name, tmp_path):
    own = {"inputs/log.csv": b"log", "tables/shared.csv": b"table"}
    new = folders.with_manifest(own, RESULT, {})
    for number in (1, 2):
        folders.write(
            tmp_path, folders.with_manifest(own | {"inputs/dropped.csv": b""}, RESULT, {}), RESULT
        )
        (tmp_path / name).write_text(f"edit {number}")
        folders.write(tmp_path, new, RESULT)
    kept = {f"earlier/1/{name}": b"edit 1", f"earlier/2/{name}": b"edit 2"}
    assert visible(tmp_path) == new | kept


def test_an_edited_input_that_is_fitted_in_place_needs_no_copy(tmp_path):
    folders.write(tmp_path, folders.with_manifest({"inputs/log.csv": b"a"}, RESULT, {}), RESULT)
    (tmp_path / "inputs" / "log.csv").write_bytes(b"b")
    new = folders.with_manifest({"inputs/log.csv": b"b"}, RESULT, {})
    folders.write(tmp_path, new, RESULT)
    assert visible(tmp_path) == new


def test_a_manifest_cannot_point_outside_its_folder(tmp_path):
    outside, folder = tmp_path / "outside.txt", tmp_path / "result"
    outside.write_bytes(b"")
    folder.mkdir()
    manifest = folders.with_manifest({"../outside.txt": b"", str(outside): b""}, RESULT, {})[
        "summary.json"
    ]
    (folder / "summary.json").write_bytes(manifest)
    assert (
        folders.read_listed(folder, folders.read_manifest(folder, RESULT), "../outside.txt") is None
    )
    folders.write(folder, NEW, RESULT)
    assert outside.exists()


@given(st.text() | st.sampled_from(["..", "../x", "/etc", "CON", "a" * 300, "-x", ".hidden"]))
def test_any_text_gives_a_plain_file_name(text):
    name = safe_name(text)
    assert folders.listed({"files": {name: ""}}) == [name]
    assert "/" not in name
    assert len(name) <= 80
    assert name.upper() != "CON"


def test_names_in_other_scripts_stay_apart():
    assert len({safe_name(name) for name in ("東京", "大阪", "Ægir", "Øgir", "gir")}) == 5
