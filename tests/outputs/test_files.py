import errno
import stat
from pathlib import Path

import pytest

from arraydoa import ArraydoaError
from arraydoa.outputs.files.claims import remove_drafts
from arraydoa.outputs.files.safety import drafting, refuse_overwriting, replacing
from arraydoa.outputs.files.write_errors import DiskFullError


@pytest.mark.parametrize("way", ["same", "symlink", "hard link", "linked folder", "detour"])
def test_an_input_is_known_under_any_name(tmp_path, way):
    recording = tmp_path / "a.csv"
    recording.write_text("data")
    (tmp_path / "soft.csv").symlink_to(recording)
    (tmp_path / "hard.csv").hardlink_to(recording)
    (tmp_path / "here").symlink_to(tmp_path)
    names = {
        "same": "a.csv",
        "symlink": "soft.csv",
        "hard link": "hard.csv",
        "linked folder": "here/a.csv",
        "detour": "not-made-yet/../a.csv",
    }
    with pytest.raises(ArraydoaError, match="would overwrite the input"):
        refuse_overwriting(tmp_path / names[way], [None, tmp_path / "absent", recording])
    refuse_overwriting(tmp_path / "new.csv", [tmp_path / "absent", recording])


@pytest.mark.parametrize("failure", [ArraydoaError, KeyboardInterrupt])
def test_a_failure_leaves_the_earlier_file_and_no_draft(tmp_path, failure):
    path = tmp_path / "out.csv"
    path.write_text("earlier")
    with pytest.raises(failure), replacing(path) as draft:
        draft.write_text("half")
        raise failure
    assert path.read_text() == "earlier"
    assert list(tmp_path.iterdir()) == [path]


def test_replacing_keeps_links_and_modes_and_makes_folders(tmp_path):
    real, link = tmp_path / "deep" / "er" / "real.csv", tmp_path / "link.csv"
    with replacing(real) as draft:
        assert draft.suffix == ".csv"
    real.chmod(0o640)
    link.symlink_to(real)
    with replacing(link) as draft:
        draft.write_text("new")
    assert link.is_symlink()
    assert real.read_text() == "new"
    assert stat.S_IMODE(real.stat().st_mode) == 0o640


def test_impossible_places_are_explained(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(ArraydoaError, match="it is a folder"), replacing(tmp_path):
        pass
    with pytest.raises(ArraydoaError, match="a file is where"), replacing(tmp_path / "file/a.csv"):
        pass


def test_a_full_disk_is_named_and_an_unreadable_input_is_not_blamed_on_the_output(tmp_path):
    with pytest.raises(DiskFullError, match=r"a\.csv: the disk"), replacing(tmp_path / "a.csv"):
        raise OSError(errno.ENOSPC, "No space left on device")
    with pytest.raises(FileNotFoundError), replacing(tmp_path / "a.csv"):
        (tmp_path / "absent.wav").read_bytes()


def test_only_the_drafts_of_the_named_files_are_removed(tmp_path):
    ours, theirs = drafting(tmp_path / "a.b.csv"), drafting(tmp_path / "a.csv")
    drafts: list[Path] = [ours.__enter__(), theirs.__enter__()]
    remove_drafts([tmp_path / "a.b.csv"])
    assert [draft.exists() for draft in drafts] == [False, True]
    (tmp_path / "a.csv").touch()
    remove_drafts([], families=[tmp_path / "*.csv"])
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv"]
