from pathlib import Path

import pytest

from tqa_torch.corpus.tables.folders import find_recordings, pair_recordings


@pytest.fixture
def touch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def touch(names):
        for path in map(Path, names.split()):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()

    return touch


def test_partners_have_the_same_relative_name(touch):
    touch("d/a.wav d/b.wav d/c.wav d/lone.wav d/sub/a.WAV d/._a.wav d/notes.txt")
    touch("r/a.wav r/a.flac r/b.flac r/c.flac r/c.ogg r/sub/a.wav")
    manifest = pair_recordings(Path("d"), Path("r"), Path())
    assert manifest.rows == [
        ["d/a.wav", "r/a.wav"],
        ["d/b.wav", "r/b.flac"],
        ["d/c.wav", ""],
        ["d/lone.wav", ""],
        ["d/sub/a.WAV", "r/sub/a.wav"],
    ]
    assert manifest.problems == {
        2: "the reference could be c.flac or c.ogg",
        3: "no reference named lone.* in r",
    }


def test_one_reference_serves_all_and_paths_start_at_the_root(touch):
    touch("d/a.wav d/b.wav r.wav out/keep")
    rows = pair_recordings(Path("d"), Path("r.wav"), Path("out")).rows
    assert rows == [["../d/a.wav", "../r.wav"], ["../d/b.wav", "../r.wav"]]


def test_references_inside_the_degraded_folder_are_not_judged(touch):
    touch("d/a.wav d/clean/a.wav")
    assert pair_recordings(Path("d"), Path("d/clean"), Path()).rows == [["d/a.wav", "d/clean/a.wav"]]


def test_links_are_followed_but_not_in_circles(touch):
    touch("d/a.wav elsewhere/b.wav")
    Path("d/more").symlink_to("../elsewhere")
    Path("elsewhere/back").symlink_to("../d")
    assert find_recordings(Path("d")) == [Path("a.wav"), Path("more/b.wav")]
