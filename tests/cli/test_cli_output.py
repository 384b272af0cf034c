"""Wherever a solution is sent, nothing of the user's is lost."""

import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import vbdecomp as vb
from examples.farmer import farmer
from tests.paths import FARMER
from tests.support.command import COMMAND, SDPA
from vbdecomp._cli import main

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's names for streams")


@pytest.fixture(scope="module")
def write():
    problem = farmer()
    result = vb.solve(problem)
    return lambda path: vb.write_solution(path, problem, result)


def solve_to(output, **streams):
    return subprocess.run([*COMMAND, "solve", FARMER, "--output", output], timeout=600, **streams)


def is_solution(text):
    return len(json.loads(text)["scenarios"]) == 3


@pytest.mark.parametrize("mode", ["a", "w"])
@pytest.mark.parametrize("folder", ["/dev/fd", "/proc/self/fd", "/proc/thread-self/fd", "link"])
def test_a_descriptor_is_written_where_it_stands(write, folder, mode, tmp_path):
    log = tmp_path / "log"
    with log.open(mode) as file:
        print("before", file=file, flush=True)
        path = f"{folder}/{file.fileno()}"
        if folder == "link":
            (tmp_path / "descriptors").symlink_to("/dev/fd")
            (path := tmp_path / "link").symlink_to(f"descriptors/{file.fileno()}")
        write(path)
        print("after", file=file)
    first, *solution, last = log.read_text().splitlines()
    assert (first, last) == ("before", "after") and is_solution("".join(solution))


def test_the_log_of_another_process_is_added_to(write, tmp_path):
    log = tmp_path / "log"
    log.write_text("earlier\n")
    waiting = [sys.executable, "-c", "import sys; sys.stdin.read()"]
    with (
        log.open("a") as file,
        subprocess.Popen(waiting, stdin=subprocess.PIPE, stdout=file) as run,
    ):
        write(f"/proc/{run.pid}/fd/1")
    assert log.read_text().startswith("earlier\n{")


@pytest.mark.parametrize("output", ["/dev/stdout", "/dev/stderr", "the log"])
def test_an_appended_log_keeps_everything(output, tmp_path):
    log = tmp_path / "log"
    log.write_text("earlier\n")
    with log.open("a") as file:
        done = solve_to(log if output == "the log" else output, stdout=file, stderr=file)
    before, brace, rest = log.read_text().partition("{")
    assert done.returncode == 0 and is_solution(brace + rest)
    assert before.startswith("earlier\n") and "iter" in before and "First-stage" in before


def test_standard_output_in_a_new_file_is_the_solution_alone(tmp_path):
    with (tmp_path / "plan").open("w") as file:
        done = solve_to("/dev/stdout", stdout=file, stderr=subprocess.PIPE)
    assert is_solution((tmp_path / "plan").read_text()) and b"First-stage" in done.stderr


def test_a_closed_pipe_does_not_cost_the_solution(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    done = solve_to(tmp_path / "plan", stdout=writer, stderr=subprocess.DEVNULL)
    os.close(writer)
    assert done.returncode == 141 and is_solution((tmp_path / "plan").read_text())


def test_a_named_pipe_stays_one(write, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with ThreadPoolExecutor() as pool:
        text = pool.submit(pipe.read_text)
        write(pipe)
    assert is_solution(text.result()) and pipe.is_fifo()


def test_paths_that_lead_nowhere_writable(write, tmp_path):
    (tmp_path / "loop").symlink_to("loop")
    (tmp_path / "input").write_text("precious")
    with (tmp_path / "input").open() as file:
        for path, words in [
            (f"/dev/fd/{file.fileno()}", "only for reading"),
            ("/dev/fd/987", "cannot be written"),
            (f"/dev/fd/{10**30}", "cannot be written"),
            (tmp_path / "loop", "symbolic links"),
        ]:
            with pytest.raises(vb.InputError, match=words):
                write(path)
    assert (tmp_path / "input").read_text() == "precious"


@pytest.mark.parametrize("alias", [None, os.symlink, os.link])
def test_the_output_may_not_be_an_input(alias, tmp_path, capsys):
    folder, plain = shutil.copytree(FARMER, tmp_path / "farm"), tmp_path / "no extension"
    plain.write_text(SDPA)
    for index, (given, source) in enumerate([(folder, folder / "farmer.sto"), (plain, plain)]):
        output, content = tmp_path / f"{index}.json" if alias else source, source.read_bytes()
        if alias:
            alias(source, output)
        assert main(["solve", str(given), "--output", str(output)]) == 2
        assert "would be lost" in capsys.readouterr().err and source.read_bytes() == content


def test_a_problems_file_is_never_replaced_but_a_solution_is(write, tmp_path):
    folder = shutil.copytree(FARMER, tmp_path / "farm")
    with pytest.raises(vb.InputError, match="holds a problem"):
        write(folder / "farmer.cor")
    assert vb.read_smps(folder).scenarios == 3
    for _ in range(2):
        write(tmp_path / "odd.sto")


@pytest.mark.skipif(os.name != "posix" or os.geteuid() != 0, reason="only root gives files away")
def test_a_replaced_file_keeps_its_owner(write, tmp_path):
    (plan := tmp_path / "plan").touch()
    os.chown(plan, 1234, 5678)
    write(plan)
    assert (plan.stat().st_uid, plan.stat().st_gid) == (1234, 5678)
