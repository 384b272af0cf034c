"""Both readers on files as people have them: any encoding, compressed, under any name."""

import gzip
import re

import pytest

import vbdecomp as vb
from tests.support.small_files import CORE, SDPA, STOCH, TIME, numbers, write
from vbdecomp._base import memory
from vbdecomp._formats import text as text_module

FILES = {"a.cor": CORE, "a.tim": TIME, "a.sto": STOCH, "a.dat-s": SDPA}
FORMS = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16, big end first": lambda text: f"\ufeff{text}".encode("utf-16-be"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "latin-1": lambda text: text.encode("latin-1"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "ctrl-z": lambda text: f"{text}\x1a".encode(),
    "tabs": lambda text: re.sub(" +", "\t", text).encode(),
    "blank lines": lambda text: f"\n{text}".replace("\n", "  \n\n \t\n").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "lower case": lambda text: text.lower().encode(),
    "fortran": lambda text: re.sub(r"(\d+)\.(\d)", r"\1\2D-01", text).encode(),
    "fortran without a letter": lambda text: re.sub(r"(\d+)\.(\d)", r"\1\2.-001", text).encode(),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", FILES)
def test_every_form_reads_as_the_clean_file(tmp_path, name, form):
    for other, text in FILES.items():
        (tmp_path / other).write_text(text)
    read = vb.read_sdpa if name == "a.dat-s" else vb.read_smps
    clean = numbers(read(tmp_path / name))
    (tmp_path / name).write_bytes(FORMS[form](f"* Données\x85 réelles\n{FILES[name]}"))
    assert numbers(read(tmp_path / name)) == clean


def test_names_match_across_encodings(tmp_path):
    for name, encoding in zip(FILES, ("latin-1", "utf-8", "utf-16"), strict=False):
        (tmp_path / name).write_text(FILES[name].replace("DEMAND", "MARCHÉ"), encoding)
    assert vb.read_smps(tmp_path).second.constraints[0].names == ("STOCK", "MARCHÉ")


@pytest.mark.parametrize(
    "extensions",
    [
        ("cor", "tim", "sto"),
        ("CORE", "Time", "STOCH"),
        ("mps", "tim", "stoc"),
        ("cor.gz", "tim", "STO.GZ"),
    ],
)
def test_a_folder_a_stem_or_any_file_names_the_problem(tmp_path, extensions):
    expected = numbers(vb.read_smps(write(tmp_path)))
    folder = tmp_path / "my models.2"
    folder.mkdir()
    paths = [folder / f"plan v1.5.{extension}" for extension in extensions]
    for path, text in zip(paths, (CORE, TIME, STOCH), strict=True):
        packed = path.suffix.lower() == ".gz"
        path.write_bytes(gzip.compress(text.encode()) if packed else text.encode())
    for path in (folder, f"{folder}/", folder / "plan v1.5", *paths, paths, paths[::-1]):
        assert numbers(vb.read_smps(path)) == expected
    assert numbers(vb.read_smps(*map(str, paths))) == expected


def test_three_paths_may_have_any_names(tmp_path):
    paths = [tmp_path / name for name in "abc"]
    for path, text in zip(paths, (CORE, TIME, STOCH), strict=True):
        path.write_text(text)
    assert numbers(vb.read_smps(*paths)) == numbers(vb.read_smps(write(tmp_path)))


def test_stoch_files_may_share_a_core(tmp_path):
    (write(tmp_path) / "news-large.sto").write_text(STOCH.replace("20.0", "70.0"))
    with pytest.raises(vb.InputError, match=r"several stoch files \(news-large\.sto, news\.sto"):
        vb.read_smps(tmp_path)
    for name, largest in (("news-large.sto", 70), ("news-large", 70), ("news.cor", 20)):
        assert vb.read_smps(tmp_path / name).second.constraints[0].upper.max() == largest


def test_files_of_another_problem_are_not_borrowed(tmp_path):
    (write(tmp_path) / "other.cor").write_text(CORE)
    with pytest.raises(vb.InputError, match="found no time file"):
        vb.read_smps(tmp_path / "other.cor")


@pytest.mark.parametrize("read", [vb.read_smps, vb.read_sdpa])
def test_bad_paths_are_refused(tmp_path, read):
    for path in (None, 3, "", "a\0b", "x" * 5000, tmp_path, tmp_path / "absent.cor"):
        with pytest.raises(vb.InputError):
            read(path)


@pytest.mark.parametrize("read", [vb.read_smps, vb.read_sdpa])
@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"PK\x03\x04\0\0\x08\0data", "binary"),
        (gzip.compress(CORE.encode(), mtime=0)[:-20], "cannot read"),
        (CORE.encode("utf-16")[:-1], "cannot read"),
    ],
    ids=["empty", "zip", "cut gzip", "cut utf-16"],
)
def test_what_is_not_text_is_refused(tmp_path, read, content, message):
    path = write(tmp_path) / "news.cor"
    path.write_bytes(content)
    with pytest.raises(vb.InputError, match=rf"news\.cor: .*{message}"):
        read(path)


def test_text_past_the_limit_or_the_memory_is_refused(tmp_path, monkeypatch):
    path = tmp_path / "large.dat-s.gz"
    path.write_bytes(gzip.compress(b" " * 10**7))
    monkeypatch.setattr(memory, "available_memory", lambda: 2 * 10**7)
    with pytest.raises(vb.InputError, match="20 MB is available"):
        vb.read_sdpa(path)
    monkeypatch.setattr(text_module, "MAX_FILE_BYTES", 10**6)
    with pytest.raises(vb.InputError, match="over the limit of 1,000,000 bytes"):
        vb.read_sdpa(path)
