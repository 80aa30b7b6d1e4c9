import os
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from test_manual import MANUAL, ROOT

import relst_store
from relst_store.cli.commands import COMMANDS
from relst_store.cli.parser import parse

RELST = [sys.executable, "-m", "relst_store"]
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


@pytest.mark.parametrize("name", list(COMMANDS))
def test_help_has_examples_that_parse(relst, name):
    result = relst(name, "--help")
    examples = result.out.partition("examples:\n")[2].splitlines()
    assert result.status == 0 and examples
    for example in examples:
        assert parse(shlex.split(example.partition(" > ")[0])[1:]).command == name


def test_the_manual_has_every_command_and_option():
    manual = "".join((ROOT / page).read_text("utf-8") for page in MANUAL)
    commands = re.findall(
        r"`(?!relst)([a-z]+)\b|relst ([a-z]+)", (ROOT / "docs/commands.md").read_text("utf-8")
    )
    commands = {"".join(each) for each in commands}
    flags = set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", manual))
    for name, command in COMMANDS.items():
        assert name in commands
        assert {o.flags[-1] for o in command.options if o.flags[0].startswith("-")} <= flags


def test_version_and_completion(relst):
    assert relst("--version") == (0, f"relst {relst_store.__version__}\n", "")
    assert sorted(re.findall(r"^  (\w+)  ", relst("--help").out, re.MULTILINE)) == sorted(COMMANDS)
    assert relst().status == 2
    assert (relst("help"), relst("help", "add")) == (relst("--help"), relst("add", "--help"))
    for shell in ("bash", "zsh", "tcsh"):
        assert "max-hits" in relst("completion", shell).out


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("locat STORE A", 2, "Did you mean 'locate'?"),
        ("-t 2 count STORE A", 2, "expected a command"),
        ("locate STORE ACGT --mismatches 1 --edits 1", 2, "not both"),
        ("locate STORE A --mismatch 1", 2, "Did you mean '--mismatches'?"),
        ("count STORE", 2, "give a pattern"),
        ("count STORE A -t 0", 2, "from 1"),
        ("count STORE -f - -f -", 2, "only once"),
        ("add STORE", 2, "FASTA files"),
        ("add STORE a.fa b.fa --name x", 2, "one genome"),
        ("add STORE a.fa --memory lots", 2, "not a size"),
        ("add STORE --vcf a.vcf", 2, "needs --reference"),
        ("add STORE a.fa --samples A", 2, "needs --vcf"),
        ("add STORE a.fa --vcf a.vcf --reference ref", 2, "cannot go with"),
        ("extract STORE ref --stranded", 2, "need --bed"),
        ("plot STORE -o picture.doc", 2, ".png"),
        ("count STORE ''", 1, "empty"),
        ("count STORE ACGE", 1, "protein"),
        ("count STORE FASTA", 1, "Write -f"),
        ("count STORE A -g ref near", 1, "Write -g"),
        ("count STORE primers.fa", 1, "neither DNA nor a file"),
        ("count STORE -f ''", 1, "path is empty"),
        ("add STORE --vcf '' --reference ref", 1, "path is empty"),
        ("count STORE -f missing.txt", 1, "missing.txt"),
        ("count STORE A -g naer", 1, "Did you mean 'near'?"),
        ("count missing.relst A", 1, "missing.relst"),
        ("locate STORE ACGTACGTACGTACGTACGT --mismatches 99", 1, "mismatches"),
        ("extract STORE ref chr1:1-5 2:1-5", 1, "Did you mean 'chr2'?"),
        ("extract STORE ref chr1:1-99999", 1, "has only"),
        ("info STORE Draft", 1, "Did you mean 'draft'?"),
        ("plot STORE -o missing/picture.png", 1, "missing/picture.png"),
    ],
)
def test_a_mistake_gets_a_short_error_and_no_output(relst, trio, fastas, line, status, words):
    paths = {"STORE": trio, "FASTA": fastas["ref"]}
    result = relst(*(paths.get(word, word) for word in shlex.split(line)))
    assert (result.status, result.out) == (status, "")
    assert words in result.err and result.err.count("\n") <= 2


def test_light_commands_import_neither_numba_nor_zarr(trio):
    program = (
        "import sys; from relst_store.cli import main; store = sys.argv[1]\n"
        "for words in ['--help'], ['list', store], ['info', store, 'near'], ['info', store], "
        "['extract', store, 'draft']: assert main(words) == 0\n"
        "assert not {'numba', 'zarr', 'matplotlib', 'tqdm'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", program, trio], **PIPES)
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.parametrize("line", ["locate STORE A C -t 2", "extract STORE ref", "--help"])
def test_a_closed_pipe_is_quiet(trio, line):
    reader, writer = os.pipe()
    os.close(reader)
    words = [trio if word == "STORE" else word for word in line.split()]
    done = subprocess.run([*RELST, *words], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize("words", [["list"], ["extract", "ref"]])
def test_a_full_disk_is_an_error(trio, words):
    with Path("/dev/full").open("wb") as full:
        command = [*RELST, words[0], trio, *words[1:]]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr.count(b"\n")) == (1, 1)
    assert b"cannot write to standard output" in done.stderr


def test_ctrl_c_is_quiet(trio):
    def listen():  # a shell has its background jobs ignore the signal
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    command = [*RELST, "locate", trio, *["A"] * 100, "-t", "2"]
    with subprocess.Popen(command, preexec_fn=listen, **PIPES) as process:
        assert process.stdout.readline().startswith(b"#contig")
        process.send_signal(signal.SIGINT)
        assert process.communicate()[1] == b""
    assert process.returncode == -signal.SIGINT
