"""Runs a target in tests/fuzz under libFuzzer with the address and undefined-behaviour sanitizers.

SOLESCOPE_FUZZ_RUNS lengthens every run.
"""

import hashlib
import os
import shutil
import subprocess
from pathlib import Path

from tests.conftest import LINUX, ROOT, require
from tools.build_firmware import C_FLAGS, MONOCYPHER, host_sources

UPDATE_SOURCES = r"/firmware/(boot/\w+|core/(cbor|image|sha2|smp|update|updating))\.c"
_OBJECTS = ROOT / ".pytest_cache" / "fuzz-objects"
_SANITIZERS = ["-fsanitize=fuzzer,address,undefined", "-fno-sanitize-recover=all", "-g", "-O1"]


def _compiled(source, flags):
    """Targets share most sources, so objects are kept, named by all that went into them."""
    # The cipher is not under test, and instrumenting it would take most of the time.
    command = ["clang", *C_FLAGS, *(["-O1"] if source.parent == MONOCYPHER else flags), source]
    text = subprocess.run([*command, "-E"], check=True, stdout=subprocess.PIPE).stdout
    digest = hashlib.sha256(text + repr(flags).encode()).hexdigest()[:16]
    compiled = _OBJECTS / f"{source.stem}-{digest}.o"
    if not compiled.exists():
        _OBJECTS.mkdir(parents=True, exist_ok=True)
        unfinished = compiled.with_suffix(f".{os.getpid()}")
        subprocess.run([*command, "-c", "-o", unfinished], check=True)
        unfinished.replace(compiled)
    return compiled


def fuzz(target, seeds, folder, runs, sources=None, max_bytes=600):
    """Fails on any finding. Returns the functions never reached, each as "name path:line".

    `target` is linked with `sources`, by default those of the virtual insole.
    """
    require(shutil.which("clang"), "fuzzing needs clang with its sanitizer runtimes", on=LINUX)
    fuzzer, corpus = folder / "fuzzer", folder / "corpus"
    flags = [*_SANITIZERS, f"-I{ROOT / 'firmware/ble'}", f"-I{ROOT / 'firmware/boot'}"]
    sources = [*(sources or host_sources()), ROOT / "tests/fuzz" / target]
    objects = [_compiled(Path(source), flags) for source in sources]
    subprocess.run(["clang", *_SANITIZERS, *objects, "-o", fuzzer], check=True)
    corpus.mkdir()
    for number, seed in enumerate(seeds):
        (corpus / str(number)).write_bytes(seed)
    runs = os.environ.get("SOLESCOPE_FUZZ_RUNS", runs)
    options = [f"-runs={runs}", f"-max_len={max_bytes}", "-seed=1", "-timeout=20"]
    command = [fuzzer, *options, "-print_coverage=1", corpus]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr.partition("COVERAGE:")[0][-4000:]
    assert f"Done {runs} runs" in run.stderr, run.stderr[-4000:]
    lines = run.stderr.splitlines()
    return [" ".join(line.split()[-2:]) for line in lines if line.startswith("UNCOVERED_FUNC")]
