import io
import json
import os
from pathlib import Path

import pytest
from PIL import Image

from noisebench.core.errors import InputError, NoisebenchError
from noisebench.core.files import write_new, write_output


def png():
    Image.new("L", (2, 2)).save(stream := io.BytesIO(), "png")
    return stream.getvalue()


CONTENTS = {"a.lib": b".model q npn\n", "a.json": b'{"a": 1}\n', "a.html": b"<p>", "a.png": png()}


@pytest.mark.parametrize("name", CONTENTS)
def test_only_what_we_wrote_for_the_same_purpose_is_replaced(name):
    path, content = Path(name), CONTENTS[name]
    write_output(path, content, "a card")
    write_output(path, content, "a card")
    ours = path.read_bytes()
    for held, purpose in ((ours, "a report"), (b" " + ours, "a card"), (content, "a card")):
        path.write_bytes(held)
        with pytest.raises(InputError) as refusal:
            write_output(path, content, purpose)
        assert (refusal.value.code, path.read_bytes()) == ("file-not-ours", held)


def test_a_seal_leaves_its_format_whole():
    for name, content in CONTENTS.items():
        write_output(Path(name), content, "a report")
    assert json.loads(Path("a.json").read_text())["a"] == 1
    with Image.open("a.png") as image:
        image.verify()


def test_a_dangling_link_is_not_replaced():
    Path("link").symlink_to("gone")
    with pytest.raises(InputError) as refusal:
        write_new(Path("link"), "text")
    assert refusal.value.code == "file-exists"


def test_a_full_disk_leaves_the_earlier_file_and_no_draft(monkeypatch, tmp_path):
    write_output(Path("a.lib"), "first\n", "a card")

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(NoisebenchError) as failure:
        write_output(Path("a.lib"), "second\n", "a card")
    assert failure.value.code == "disk-full"
    assert [path.read_text()[:6] for path in tmp_path.iterdir()] == ["first\n"]


def test_a_file_that_appears_while_a_new_one_is_written_stays(monkeypatch, tmp_path):
    monkeypatch.setattr(os, "fsync", lambda _: Path("a.toml").write_text("theirs"))
    with pytest.raises(InputError) as refusal:
        write_new(Path("a.toml"), "ours")
    assert refusal.value.code == "file-exists"
    assert [path.read_text() for path in tmp_path.iterdir()] == ["theirs"]
