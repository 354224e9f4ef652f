import shutil
import subprocess
import sys
import zipfile

from tests.support import ROOT, child_environment

LAYERS = ("tui", "drivers", "fit", "profiles")


def test_the_wheel_holds_every_file_under_one_package(tmp_path):
    source = tmp_path / "source"
    for name in ("noisebench", *LAYERS):
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / name, source / name, symlinks=True, ignore=ignored)
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    files = [path.relative_to(source) for path in source.glob("*/**/*") if path.is_file()]
    expected = {
        str(path if path.parts[0] == "noisebench" else "noisebench" / path) for path in files
    }

    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", str(source)]
    subprocess.run(build, check=True, capture_output=True)

    names = zipfile.ZipFile(next(source.glob("dist/*.whl"))).namelist()
    assert {name for name in names if ".dist-info/" not in name} == expected


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "noisebench", "--help"]
    done = subprocess.run(
        command, env=child_environment(), capture_output=True, text=True, check=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "noisebench.cli" in imported
    assert not imported & {"numpy", "rich", "textual", "pyvisa", "msgspec", "quantiphy"}
